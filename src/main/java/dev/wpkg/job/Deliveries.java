package dev.wpkg.job;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.wpkg.api.Internal;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.journal.StateFolder;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.util.Collection;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.function.Consumer;

/** The deliveries in the journal. {@link Dispatcher} carries them out. */
public final class Deliveries {
  private static final String SELECT = "SELECT * FROM deliveries ";

  /** The marks, by number, that list what an unfinished delivery has stored. */
  private static final String STORED = "delivery-stored";

  private final Journal journal;
  private final Marks marks;
  private final History history;
  private final StateFolder state;
  private final Clock clock;
  private volatile Consumer<ReturnAddress> listener = address -> {};

  Deliveries(Journal journal, History history, StateFolder state, Clock clock) {
    this.journal = journal;
    marks = new Marks(journal);
    this.history = history;
    this.state = state;
    this.clock = clock;
  }

  public List<Delivery> of(String job) throws IOException {
    return journal.query(SELECT + "WHERE job = ? ORDER BY number", Deliveries::read, job);
  }

  /** Returns the newest deliveries in a state. */
  public List<Delivery> list(Delivery.State wanted, int limit) throws IOException {
    return journal.query(
        SELECT + "WHERE state = ? ORDER BY number DESC LIMIT ?",
        Deliveries::read,
        wanted.toString(),
        limit);
  }

  public long count(Delivery.State wanted) throws IOException {
    return journal.count("SELECT count(*) FROM deliveries WHERE state = ?", wanted.toString());
  }

  /** Queues a delivery again, whatever its state. Empty if there is none of that number. */
  public Optional<Delivery> retry(long number) throws IOException {
    journal.update(
        "UPDATE deliveries SET state = 'pending', waited_ms = 0, updated_at = ? WHERE number = ?",
        clock.millis(),
        number);
    Optional<Delivery> delivery = find(number);
    delivery.ifPresent(found -> listener.accept(found.address()));
    return delivery;
  }

  /** Gives a delivery up. Empty if there is no pending one of that number. */
  @Internal
  public Optional<Delivery> giveUp(long number, String reason) throws IOException {
    int changed =
        journal.update(
            "UPDATE deliveries SET state = 'given-up', reason = ?, updated_at = ? WHERE number = ? AND state = 'pending'",
            reason,
            clock.millis(),
            number);
    return changed == 0 ? Optional.empty() : find(number);
  }

  /** Returns the names of the files that earlier attempts at a delivery have stored. */
  @Internal
  public Set<String> stored(Delivery delivery) throws IOException {
    return marks
        .get(STORED, Long.toString(delivery.number()))
        .map(text -> Set.copyOf(Json.parse(text).list("files", String.class)))
        .orElse(Set.of());
  }

  /** Notes what an attempt had stored when it failed, so that the next one leaves that out. */
  @Internal
  public void noteStored(Delivery delivery, Collection<String> names) throws IOException {
    marks.put(
        STORED,
        Long.toString(delivery.number()),
        new Json().put("files", List.copyOf(names)).toString());
  }

  /** Gives a job that had no way back one, finished or not. Returns false if it has one already. */
  public boolean addWayBack(String id, ReturnAddress address) throws IOException {
    boolean added =
        journal.transaction(
            () -> {
              if (journal.update(
                      "UPDATE jobs SET way_back = ? WHERE id = ? AND way_back IS NULL",
                      address.text(),
                      id)
                  == 0) {
                return false;
              }
              Receipt receipt = history.find(id).orElseThrow().receipt();
              if (receipt != null) {
                add(id, address, receipt.replies(), true);
              }
              return true;
            });
    listener.accept(address);
    return added;
  }

  /** Keeps a copy of a file that belongs to no job, and queues it for a checked address. */
  public void send(Path file, ReturnAddress address) throws IOException {
    String id = "file-" + UUID.randomUUID();
    Path folder = Folders.createPrivate(state.replies().resolve(id));
    try (InputStream in = Files.newInputStream(file, NOFOLLOW_LINKS)) {
      Path kept = folder.resolve(Folders.name(file));
      Files.copy(in, kept);
      for (Path written : List.of(kept, folder, state.replies())) {
        Durable.sync(written);
      }
      add(id, address, List.of(Folders.name(file)), false);
    } catch (IOException e) {
      Folders.delete(folder);
      throw e;
    }
    listener.accept(address);
  }

  void listen(Consumer<ReturnAddress> newListener) {
    listener = newListener;
  }

  /** Says that deliveries added in a transaction are committed. */
  @Internal
  public void announce(ReturnAddress address) {
    listener.accept(address);
  }

  @Internal
  public void add(String job, ReturnAddress address, List<String> files, boolean withReceipt)
      throws IOException {
    journal.update(
        "INSERT INTO deliveries (job, address, files, with_receipt, state, updated_at) VALUES (?, ?, ?, ?, 'pending', ?)",
        job,
        address.text(),
        new Json().put("files", files).toString(),
        withReceipt,
        clock.millis());
  }

  List<ReturnAddress> pendingAddresses() throws IOException {
    return journal.query(
        "SELECT DISTINCT address FROM deliveries WHERE state = 'pending'",
        row -> ReturnAddress.parse(row.getString(1)));
  }

  Optional<Delivery> find(long number) throws IOException {
    return journal.first(SELECT + "WHERE number = ?", Deliveries::read, number);
  }

  /** Returns the oldest pending delivery to an address, so that a newer receipt arrives last. */
  Optional<Delivery> next(ReturnAddress address, long after) throws IOException {
    return journal.first(
        SELECT + "WHERE state = 'pending' AND address = ? AND number > ? ORDER BY number LIMIT 1",
        Deliveries::read,
        address.text(),
        after);
  }

  /** Drops the notes on deliveries that have left the history. */
  void pruneStored() throws IOException {
    for (String number : marks.names(STORED)) {
      if (find(Long.parseLong(number)).isEmpty()) {
        marks.remove(STORED, number);
      }
    }
  }

  Parcel pack(Delivery delivery) throws IOException {
    Path folder = state.replies().resolve(delivery.job());
    List<Path> replies = delivery.files().stream().map(folder::resolve).toList();
    for (Path reply : replies) {
      if (!Files.isRegularFile(reply)) {
        throw new Undeliverable("the kept reply " + reply + " is gone. Send the package again.");
      }
    }
    Optional<Job> job = history.find(delivery.job());
    if (!delivery.withReceipt() || job.isEmpty()) {
      return new Parcel(delivery, replies, job, Optional.empty());
    }
    Path receipt = Folders.createPrivate(folder).resolve(job.get().receiptName());
    if (!Files.exists(receipt)) {
      Durable.write(receipt, requireNonNull(job.get().receipt()).toBytes());
    }
    return new Parcel(delivery, replies, job, Optional.of(receipt));
  }

  /** An attempt that fails does not bring back a delivery that was given up meanwhile. */
  void record(Delivery delivery, Delivery.State outcome, String reason) throws IOException {
    boolean delivered = outcome == Delivery.State.DELIVERED;
    if (delivered) {
      marks.remove(STORED, Long.toString(delivery.number()));
    }
    journal.update(
        "UPDATE deliveries SET state = ?, reason = ?, attempts = attempts + 1, updated_at = ? WHERE number = ? AND (state = 'pending' OR ?)",
        outcome.toString(),
        reason,
        clock.millis(),
        delivery.number(),
        delivered);
  }

  /**
   * Charges a wait to what is bound for the address of a failed delivery, and returns what has
   * waited too long. Waits are summed rather than dated, because a device's clock may jump by
   * years.
   *
   * @param blocks whether the later deliveries wait for this one, and so share its reason
   */
  List<Delivery> postpone(
      Delivery failed, String reason, boolean blocks, Duration waited, Duration patience)
      throws IOException {
    String address = failed.address().text();
    return journal.transaction(
        () -> {
          record(failed, Delivery.State.PENDING, reason);
          journal.update(
              "UPDATE deliveries SET waited_ms = waited_ms + ?, reason = coalesce(?, reason) WHERE state = 'pending' AND address = ? AND (? OR attempts > 0)",
              waited.toMillis(),
              blocks ? reason : null,
              address,
              blocks);
          String overdue = "WHERE state = 'pending' AND address = ? AND waited_ms >= ?";
          List<Delivery> late =
              journal.query(SELECT + overdue, Deliveries::read, address, patience.toMillis());
          journal.update(
              "UPDATE deliveries SET state = 'given-up' " + overdue, address, patience.toMillis());
          return late;
        });
  }

  private static Delivery read(ResultSet row) throws SQLException {
    return new Delivery(
        row.getLong("number"),
        row.getString("job"),
        ReturnAddress.parse(row.getString("address")),
        Json.parse(row.getString("files")).list("files", String.class),
        row.getBoolean("with_receipt"),
        Delivery.State.valueOf(row.getString("state").toUpperCase(Locale.ROOT).replace('-', '_')),
        row.getInt("attempts"),
        requireNonNullElse(row.getString("reason"), ""),
        Instant.ofEpochMilli(row.getLong("updated_at")));
  }
}
