package dev.wpkg.job;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.api.Internal;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.journal.JobStore;
import dev.wpkg.job.lifecycle.JobFinisher;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Host;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.security.SecureRandom;
import java.time.Instant;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.time.temporal.ChronoUnit;
import java.util.HexFormat;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Where transports hand packages over. When a call returns, the package and its job are durable,
 * and only then may the sender be told of success. A {@link Refusal} has a receipt; after any other
 * exception the arrival has left no trace.
 */
public final class Intake {
  private static final Logger LOG = LoggerFactory.getLogger(Intake.class);
  private static final DateTimeFormatter DAY =
      DateTimeFormatter.ofPattern("yyyyMMdd", Locale.ROOT).withZone(ZoneOffset.UTC);

  /** What leaves room for the receipt's suffix in a file name of 255 bytes. */
  private static final int LONGEST_STEM = 240;

  private static final int CHECK_EVERY = 1 << 20;

  private final JobStore records;
  private final JobFinisher finisher;
  private final SecureRandom random = new SecureRandom();
  private Consumer<Job> queue = job -> {};

  Intake(JobStore records, JobFinisher finisher) {
    this.records = records;
    this.finisher = finisher;
  }

  /** Sends the jobs that wait in the journal to {@code newQueue}, and every later one, in order. */
  public synchronized void connect(Consumer<Job> newQueue) throws IOException {
    records.jobs().queued().forEach(newQueue);
    queue = newQueue;
  }

  /** Spools a package from a stream, which must throw rather than end if the sender breaks off. */
  public Job accept(Arrival arrival, InputStream body) throws IOException {
    return take(arrival, spooled -> copy(body, spooled));
  }

  /**
   * Takes a file that nobody writes to any more. It is linked into the spool where that is
   * possible, so the caller deletes it afterwards and never changes it.
   */
  public Job adopt(Arrival arrival, Path file) throws IOException {
    return take(
        arrival,
        spooled -> {
          records.room().require(Files.size(file), 0);
          if (!link(file, spooled)) {
            records.room().require(Files.size(file), Files.size(file));
            try (InputStream body = Files.newInputStream(file, NOFOLLOW_LINKS)) {
              copy(body, spooled);
            }
          }
        });
  }

  /** Answers an arrival that a transport could not take with a {@code rejected} receipt. */
  public Job refuse(Arrival arrival, Rejection why) throws IOException {
    Optional<Job> earlier = earlier(arrival);
    if (earlier.isPresent()) {
      return earlier.get();
    }
    Job job = register(newId(), shortened(arrival), true);
    finisher.reject(job, why);
    return records.history().find(job.id()).orElseThrow();
  }

  /** Journals a job that this process runs itself, straight from the user's file. */
  @Internal
  public Job own(Arrival arrival) throws IOException {
    return register(newId(), shortened(arrival), true);
  }

  @Internal
  public String newId() {
    return DAY.format(records.clock().instant())
        + "-"
        + HexFormat.of().toHexDigits(random.nextLong()).substring(4);
  }

  /** Saves a stream within the limits, as a file with no job, which the next start would remove. */
  Path save(InputStream body) throws IOException, Rejection {
    Path file = records.state().spool().resolve("offered-" + newId());
    try {
      copy(body, file);
      return file;
    } catch (IOException | Rejection e) {
      Files.deleteIfExists(file);
      if (Failures.isDiskFull(e)) {
        throw records.room().full();
      }
      throw e;
    }
  }

  private interface Spooling {
    void into(Path spooled) throws IOException, Rejection;
  }

  private Job take(Arrival arrival, Spooling spooling) throws IOException {
    Optional<Job> earlier = earlier(arrival);
    if (earlier.isPresent()) {
      return earlier.get();
    }
    String id = newId();
    Path spooled = records.state().spool().resolve(id);
    Rejection why;
    try {
      if (!shortened(arrival).equals(arrival)) {
        throw new Rejection(
            "name-too-long",
            "its name is longer than " + LONGEST_STEM + " bytes. Give it a shorter one.");
      }
      spooling.into(spooled);
      Durable.sync(spooled);
      Durable.sync(records.state().spool());
      return enqueue(id, arrival, spooled);
    } catch (Rejection rejection) {
      why = rejection;
    } catch (IOException e) {
      if (!Failures.isDiskFull(e)) {
        Files.deleteIfExists(spooled);
        throw e;
      }
      why = records.room().full();
    }
    Files.deleteIfExists(spooled);
    // Without the key, so that the sender can try the same transfer again once there is room.
    throw new Refusal(refuse(arrival.withKey(null), why), why);
  }

  private synchronized Job enqueue(String id, Arrival arrival, Path spooled) throws IOException {
    Optional<Job> meanwhile = earlier(arrival);
    if (meanwhile.isPresent()) {
      Files.delete(spooled);
      return meanwhile.get();
    }
    Job job = register(id, arrival, false);
    queue.accept(job);
    return job;
  }

  private Job register(String id, Arrival arrival, boolean owned) throws IOException {
    Instant now = records.clock().instant().truncatedTo(ChronoUnit.MILLIS);
    Job job =
        records.commit(
            () -> {
              records.outbox().withdrawReceipt(arrival.name());
              return records.jobs().add(id, arrival, now, owned);
            });
    Sender sender = arrival.sender();
    LOG.info(
        "job {} {}: received by {}{}",
        id,
        job.name().fileName(),
        sender.source(),
        sender.peer().isEmpty() ? "" : " from " + sender.peer());
    records.events().publish(new JobEvent.Queued(job));
    return job;
  }

  Optional<Job> earlier(Arrival arrival) throws IOException {
    return arrival.key() == null
        ? Optional.empty()
        : records.history().findByKey(arrival.sender().source(), arrival.key());
  }

  private void copy(InputStream body, Path spooled) throws IOException, Rejection {
    try (OutputStream out = Files.newOutputStream(spooled, StandardOpenOption.CREATE_NEW)) {
      byte[] buffer = new byte[1 << 16];
      long total = 0;
      long checked = -CHECK_EVERY;
      for (int read = body.read(buffer); read >= 0; read = body.read(buffer)) {
        total += read;
        boolean due = total - checked >= CHECK_EVERY;
        records.room().require(total, due ? read : 0);
        checked = due ? total : checked;
        out.write(buffer, 0, read);
      }
    }
  }

  /** A file with another name elsewhere, or another owner, could change after it was checked. */
  private static boolean link(Path file, Path spooled) throws IOException {
    Map<String, Object> facts =
        Files.readAttributes(file, "unix:nlink,uid,isRegularFile", NOFOLLOW_LINKS);
    if (!Map.of("nlink", 1, "uid", Host.uid(), "isRegularFile", true).equals(facts)
        || !Files.isReadable(file)) {
      return false;
    }
    try {
      Files.createLink(spooled, file);
      return true;
    } catch (FileSystemException onAnotherDisk) {
      return false;
    }
  }

  private static Arrival shortened(Arrival arrival) {
    String stem = arrival.name().stem();
    if (stem.getBytes(UTF_8).length <= LONGEST_STEM) {
      return arrival;
    }
    int end = Math.min(stem.length(), LONGEST_STEM);
    while (stem.substring(0, end).getBytes(UTF_8).length > LONGEST_STEM
        || Character.isHighSurrogate(stem.charAt(end - 1))) {
      end--;
    }
    String shorter = stem.substring(0, end);
    return new Arrival(
        new PackageName(shorter + ".wpk", shorter),
        arrival.sender(),
        arrival.wayBack(),
        arrival.key(),
        arrival.requestKey());
  }
}
