package dev.wpkg.transport;

import dev.wpkg.api.Internal;
import dev.wpkg.job.Job;
import dev.wpkg.os.Folders;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * {@code /in} as one FTP or SFTP connection sees it. It acts like an ordinary folder, which is what
 * clients expect: beside the files that wait, it shows the {@link SentFiles} of this client.
 */
@Internal
public final class UploadSession implements AutoCloseable {
  private final Uploads uploads;
  private final SentFiles sent;
  private final Sender sender;
  private final Clock clock;
  private final long started = System.nanoTime();
  private volatile @Nullable Long ended;

  /**
   * A file in the folder.
   *
   * @param content null once the bytes of a file that was taken are no longer kept
   */
  public record Stored(long size, Instant modified, @Nullable Path content) {
    public static Stored of(Path file) {
      return new Stored(
          file.toFile().length(), Instant.ofEpochMilli(file.toFile().lastModified()), file);
    }
  }

  UploadSession(Uploads uploads, SentFiles sent, Sender sender, Clock clock) {
    this.uploads = uploads;
    this.sent = sent;
    this.sender = sender;
    this.clock = clock;
  }

  public Optional<Stored> find(String name) {
    return uploads.find(sender, name).map(Stored::of).or(() -> sent.find(this, name));
  }

  /** Tells whether the file of this name is one that the device has taken. */
  public boolean isTaken(String name) {
    return uploads.find(sender, name).isEmpty() && sent.find(this, name).isPresent();
  }

  /** Returns the files in {@code folder}, as far as they are uploads. */
  public List<Place> list(Place folder) throws IOException {
    Stream<String> names =
        switch (folder.area()) {
          case IN ->
              Stream.concat(
                  uploads.list(sender).stream().map(Folders::name), sent.names(this).stream());
          case ROOT -> sent.namesInRoot(this).stream().filter(name -> find(name).isPresent());
          default -> Stream.empty();
        };
    return names.distinct().flatMap(name -> folder.resolve(name).stream()).toList();
  }

  /** A file that is written to {@code /} lands in {@code /in}. Its client finds it in both. */
  public void noteTarget(Place folder, String path) {
    if (folder.resolve(path + "/..").equals(Optional.of(Place.ROOT))) {
      folder.resolve(path).ifPresent(file -> sent.addInRoot(this, file.name(), clock.instant()));
    }
  }

  /** Does what {@link Upload#finish} does, and goes on showing the file. */
  public Optional<Job> finish(Upload upload, @Nullable String key) throws IOException {
    return arrive(upload.seal(), upload.name, key);
  }

  /**
   * Renames a file. For one that waits, a package's name is its arrival. One that the device has
   * taken only changes its name here, and does not run again.
   */
  public Optional<Job> rename(String from, String to, @Nullable String key) throws IOException {
    Optional<Path> waiting = uploads.find(sender, from);
    if (waiting.isPresent()) {
      return arrive(Files.move(waiting.get(), uploads.scratch()), to, key);
    }
    if (!sent.rename(this, from, to)) {
      throw new NoSuchFileException("/in/" + from);
    }
    return Optional.empty();
  }

  /** Tells whether the file was there. A package that the device has taken runs all the same. */
  public boolean delete(String name) throws IOException {
    boolean taken = sent.forget(this, name);
    return uploads.delete(sender, name) || taken;
  }

  /**
   * Shows a taken file with the client's own time, by which a client that retries a batch knows
   * what it has sent. The time of a file that waits is when it expires, and stays.
   */
  public void setModified(String name, Instant time) {
    sent.setModified(this, name, time);
  }

  @Override
  public void close() {
    if (ended == null) {
      ended = System.nanoTime();
    }
    sent.ended(this);
  }

  Sender sender() {
    return sender;
  }

  boolean wasOpenAtStartOf(UploadSession other) {
    Long end = ended;
    return end == null || other.started - end < 0;
  }

  private Optional<Job> arrive(Path file, String name, @Nullable String key) throws IOException {
    Optional<Job> job;
    try {
      job = uploads.handOver(file, name, sender, key);
    } catch (IOException | RuntimeException e) {
      Files.deleteIfExists(file);
      throw e;
    }
    if (Files.exists(file)) {
      sent.add(this, name, file, clock.instant());
    }
    return job;
  }
}
