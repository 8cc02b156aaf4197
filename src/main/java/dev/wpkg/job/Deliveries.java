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
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Consumer;

/** The deliveries in the journal. {@link Dispatcher} carries them out. */
public final class Deliveries {
  private static final String SELECT = "SELECT * FROM deliveries ";

  private final Journal journal;
  private final History history;
  private final StateFolder state;
  private final Clock clock;
  private volatile Consumer<ReturnAddress> listener = address -> {};

  Deliveries(Journal journal, History history, StateFolder state, Clock clock) {
    this.journal = journal;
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
    Optional<Delivery> delivery =
        journal.first(SELECT + "WHERE number = ?", Deliveries::read, number);
    delivery.ifPresent(found -> listener.accept(found.address()));
    return delivery;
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

  /** Returns the oldest pending delivery to an address, so that a newer receipt arrives last. */
  Optional<Delivery> next(ReturnAddress address) throws IOException {
    return journal.first(
        SELECT + "WHERE state = 'pending' AND address = ? ORDER BY number LIMIT 1",
        Deliveries::read,
        address.text());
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

  void record(Delivery delivery, Delivery.State outcome, String reason) throws IOException {
    journal.update(
        "UPDATE deliveries SET state = ?, reason = ?, attempts = attempts + 1, updated_at = ? WHERE number = ?",
        outcome.toString(),
        reason,
        clock.millis(),
        delivery.number());
  }

  /**
   * Charges a wait to everything bound for the address of a failed delivery, and returns what has
   * waited too long. Waits are summed rather than dated, because a device's clock may jump by
   * years.
   */
  List<Delivery> postpone(Delivery failed, String reason, Duration waited, Duration patience)
      throws IOException {
    String address = failed.address().text();
    return journal.transaction(
        () -> {
          record(failed, Delivery.State.PENDING, reason);
          journal.update(
              "UPDATE deliveries SET waited_ms = waited_ms + ?, reason = ? WHERE state = 'pending' AND address = ?",
              waited.toMillis(),
              reason,
              address);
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
