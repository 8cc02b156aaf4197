package dev.wpkg.job.journal;

import dev.wpkg.api.Internal;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Events;
import dev.wpkg.job.History;
import dev.wpkg.job.Job;
import dev.wpkg.job.Journal;
import dev.wpkg.job.Receipt;
import dev.wpkg.text.Json;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.time.Instant;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Moves jobs through their states in the journal.
 *
 * <p>A job's owner is the process that answers for it (see {@link ProcessLocks}). A job in the
 * daemon's queue has none, and so has one that waits for a reboot.
 */
@Internal
public final class JobTable {
  private final Journal journal;
  private final Events events;
  private final long self;

  /** What can be asked of an unfinished job. */
  public enum Request {
    CANCEL,
    CONFIRM
  }

  /** An unfinished job that is not simply waiting in the daemon's queue. */
  public record Open(String id, Job.State state, long owner, Optional<Json> plan) {}

  public JobTable(Journal journal, Events events, long self) {
    this.events = events;
    this.journal = journal;
    this.self = self;
  }

  public Job add(String id, Arrival arrival, Instant now, boolean owned) throws IOException {
    Sender sender = arrival.sender();
    journal.update(
        """
        INSERT INTO jobs (id, name, stem, source, authenticated, peer, way_back, arrival_key, received_at, state, owner)
        VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, 'queued', ?)""",
        id,
        arrival.name().fileName(),
        arrival.name().stem(),
        sender.source(),
        sender.authenticated(),
        sender.peer(),
        arrival.wayBack() == null ? null : arrival.wayBack().text(),
        arrival.key() == null ? null : sender.source() + ":" + arrival.key(),
        now.toEpochMilli(),
        owned ? self : null);
    long number = journal.count("SELECT last_insert_rowid()");
    if (arrival.requestKey() != null || !sender.login().isEmpty()) {
      journal.update(
          "INSERT INTO marks VALUES ('job-sender', ?, ?)",
          id,
          new Json().put("key", arrival.requestKey()).put("login", sender.login()).toString());
    }
    return new Job(
        number, id, arrival.name(), sender, arrival.wayBack(), now, Job.State.QUEUED, null);
  }

  /** Returns who asked for an unfinished job. */
  public Receipt.Request requestOf(Job job) throws IOException {
    Json noted =
        journal
            .first(
                "SELECT value FROM marks WHERE topic = 'job-sender' AND name = ?",
                row -> Json.parse(row.getString(1)),
                job.id())
            .orElseGet(Json::new);
    return new Receipt.Request(
        noted.find("key", String.class).orElse(null),
        nullIfEmpty(noted.find("login", String.class).orElse("")),
        nullIfEmpty(job.sender().peer()));
  }

  /** Returns who asked for a job that is not in the journal. */
  public static Receipt.Request requestOf(Arrival arrival) {
    return new Receipt.Request(
        arrival.requestKey(),
        nullIfEmpty(arrival.sender().login()),
        nullIfEmpty(arrival.sender().peer()));
  }

  /**
   * Records that the commands start, which makes them start at most once. False if the job was
   * cancelled first.
   */
  public boolean start(Job job, JobPlan plan) throws IOException {
    return journal.update(
            "UPDATE jobs SET state = 'running', owner = ?, plan = ? WHERE id = ? AND state = 'queued'",
            self,
            plan.toJson().toString(),
            job.id())
        == 1;
  }

  public void awaitConfirmation(Job job) throws IOException {
    journal.update("UPDATE jobs SET state = 'unconfirmed' WHERE id = ?", job.id());
  }

  /** Ends the time in which the job can be confirmed. */
  public void resume(Job job) throws IOException {
    journal.update("UPDATE jobs SET state = 'running' WHERE id = ?", job.id());
  }

  /**
   * Notes what someone wants of an unfinished job, for the process that runs it. A cancellation
   * stands.
   */
  public void request(String id, Request request) throws IOException {
    journal.update(
        "INSERT OR "
            + (request == Request.CANCEL ? "REPLACE" : "IGNORE")
            + " INTO marks VALUES ('job-request', ?, ?)",
        id,
        request.name());
  }

  public Optional<Request> requested(String id) throws IOException {
    return journal.first(
        "SELECT value FROM marks WHERE topic = 'job-request' AND name = ?",
        row -> Request.valueOf(row.getString(1)),
        id);
  }

  /** Returns the cancelled jobs that have not started. */
  public List<Job> cancelledInQueue() throws IOException {
    return journal.query(
        History.SELECT
            + "WHERE id IN (SELECT name FROM marks WHERE topic = 'job-request') AND state = 'queued'",
        History::read);
  }

  public void awaitReboot(Job job, Json plan) throws IOException {
    journal.update(
        "UPDATE jobs SET state = 'rebooting', owner = NULL, plan = ? WHERE id = ?",
        plan.toString(),
        job.id());
  }

  /** Takes over a job, unless another process just did. From here a crash leaves it interrupted. */
  public boolean claim(Open job) throws IOException {
    // Its check may yet run, in a process that did not admit it.
    if (hidesOutput(job.id())) {
      events.withholdOutput(job.id());
    }
    return journal.update(
            "UPDATE jobs SET state = 'running', owner = ? WHERE id = ? AND state = ? AND coalesce(owner, 0) = ?",
            self,
            job.id(),
            job.state().toString(),
            job.owner())
        == 1;
  }

  /** Tells whether a job has started, has not finished, and has reply keys. */
  public boolean hidesOutput(String id) throws IOException {
    return journal
        .first(
            "SELECT plan FROM jobs WHERE id = ? AND plan IS NOT NULL",
            row -> JobPlan.from(Json.parse(row.getString(1))).hidesOutput(),
            id)
        .orElse(false);
  }

  public void finish(Receipt receipt, long keptBytes) throws IOException {
    journal.update(
        "UPDATE jobs SET state = 'finished', owner = ?, plan = NULL, status = ?, receipt = ?, kept_bytes = ? WHERE id = ?",
        self,
        receipt.status().toString(),
        receipt.signed() != null ? receipt.signed().text() : receipt.toJson().toString(),
        keptBytes,
        receipt.job());
    journal.update(
        "DELETE FROM marks WHERE topic IN ('job-request', 'job-sender') AND name = ?",
        receipt.job());
  }

  /** Returns the daemon's queue in arrival order. */
  public List<Job> queued() throws IOException {
    return journal.query(
        History.SELECT
            + "WHERE published = 0 AND state = 'queued' AND owner IS NULL ORDER BY +number",
        History::read);
  }

  public List<Open> open() throws IOException {
    return journal.query(
        "SELECT id, state, owner, plan FROM jobs WHERE published = 0 AND state IN ('running', 'rebooting', 'unconfirmed') ORDER BY +number",
        JobTable::readOpen);
  }

  /** Returns the jobs of {@code wpkg run} that have not started. */
  public List<Open> ownedAndQueued() throws IOException {
    return journal.query(
        "SELECT id, state, owner, plan FROM jobs WHERE published = 0 AND state = 'queued' AND owner IS NOT NULL",
        JobTable::readOpen);
  }

  private static Open readOpen(ResultSet row) throws SQLException {
    return new Open(
        row.getString("id"),
        Job.State.valueOf(row.getString("state").toUpperCase(Locale.ROOT)),
        row.getLong("owner"),
        Optional.ofNullable(row.getString("plan")).map(Json::parse));
  }

  private static @Nullable String nullIfEmpty(String text) {
    return text.isEmpty() ? null : text;
  }
}
