package dev.wpkg.job;

import dev.wpkg.api.Internal;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.journal.StateFolder;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.time.Instant;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** Reads the jobs in the journal, finished or not, and their kept replies. */
public final class History {
  @Internal
  public static final String SELECT =
      "SELECT number, id, name, stem, source, authenticated, peer, way_back, received_at, state, receipt FROM jobs ";

  private final Journal journal;
  private final StateFolder state;
  private final Events events;

  /**
   * Narrows a page of history. An empty text matches everything.
   *
   * @param status a receipt's status, or the state of an unfinished job
   * @param text part of the id, the package's name, or anything in the receipt; any letter case
   */
  public record Filter(String status, String source, String text) {
    public static final Filter ALL = new Filter("", "", "");
  }

  History(Journal journal, StateFolder state, Events events) {
    this.journal = journal;
    this.state = state;
    this.events = events;
  }

  public Optional<Job> find(String id) throws IOException {
    return journal.first(SELECT + "WHERE id = ?", History::read, id);
  }

  /** Returns the job that an arrival with this {@link Arrival#key} made. */
  public Optional<Job> findByKey(String source, String key) throws IOException {
    return journal.first(SELECT + "WHERE arrival_key = ?", History::read, source + ":" + key);
  }

  /** Returns the newest job whose receipt is named after {@code stem}. */
  public Optional<Job> latest(String stem) throws IOException {
    return journal.first(
        SELECT + "WHERE stem = ? ORDER BY number DESC LIMIT 1", History::read, stem);
  }

  /** Returns up to {@code limit} jobs with a number below {@code before}, newest first. */
  public List<Job> page(Filter filter, long before, int limit) throws IOException {
    return journal.query(
        SELECT
            + """
        WHERE number < ?1 AND (?2 = '' OR coalesce(status, state) = ?2) AND (?3 = '' OR source = ?3)
          AND (?4 = '' OR instr(lower(id || ' ' || name || ' ' || coalesce(receipt, '')), lower(?4)))
        ORDER BY number DESC LIMIT ?5""",
        History::read,
        before,
        filter.status(),
        filter.source(),
        filter.text(),
        limit);
  }

  /** Counts the jobs in a state other than {@code FINISHED}. */
  public long count(Job.State unfinished) throws IOException {
    return journal.count(
        "SELECT count(*) FROM jobs WHERE published = 0 AND state = ?", unfinished.toString());
  }

  /**
   * Returns a kept reply, or the signature of a signed receipt. No other name is found, so any text
   * is safe here.
   */
  public Optional<Path> reply(Receipt receipt, String name) {
    boolean signature =
        receipt.signed() != null
            && name.endsWith(Receipt.SIGNATURE_SUFFIX)
            && name.matches("[^/\\x00]+");
    return signature || receipt.replies().contains(name)
        ? Optional.of(state.replies().resolve(receipt.job()).resolve(name))
            .filter(Files::isRegularFile)
        : Optional.empty();
  }

  /**
   * Returns the receipt of a job of this daemon, now or when it comes. Complete or cancel the
   * future (with {@code completeOnTimeout}, say) to stop waiting. Its dependents must not block.
   */
  public CompletableFuture<Receipt> receipt(String id) throws IOException {
    CompletableFuture<Receipt> receipt = new CompletableFuture<>();
    Events.Subscription subscription =
        events.subscribe(
            event -> {
              if (event instanceof JobEvent.Finished finished && finished.job().id().equals(id)) {
                receipt.complete(finished.receipt());
              }
            });
    var unused = receipt.whenComplete((result, failure) -> subscription.close());
    try {
      find(id).map(Job::receipt).ifPresent(receipt::complete);
    } catch (IOException e) {
      subscription.close();
      throw e;
    }
    return receipt;
  }

  @Internal
  public static Job read(ResultSet row) throws SQLException {
    String wayBack = row.getString("way_back");
    String receipt = row.getString("receipt");
    return new Job(
        row.getLong("number"),
        row.getString("id"),
        new PackageName(row.getString("name"), row.getString("stem")),
        new Sender(row.getString("source"), row.getBoolean("authenticated"), row.getString("peer")),
        wayBack == null ? null : ReturnAddress.parse(wayBack),
        Instant.ofEpochMilli(row.getLong("received_at")),
        Job.State.valueOf(row.getString("state").toUpperCase(Locale.ROOT)),
        receipt == null ? null : Receipt.parse(receipt));
  }
}
