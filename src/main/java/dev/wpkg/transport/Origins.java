package dev.wpkg.transport;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Writers;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * {@code NAME.wpk.origin} files in the inbox, each giving one package its return address. One that
 * comes after its package still gets that job's reply.
 */
public final class Origins {
  public static final String SUFFIX = ".origin";

  private static final Logger LOG = LoggerFactory.getLogger(Origins.class);
  private static final int LONGEST = 4096;

  private final Device device;

  /** Hands an arrival to intake. */
  public interface Submission {
    Job submit(Arrival arrival) throws IOException;
  }

  public Origins(Device device) {
    this.device = device;
  }

  /** Returns the package that a file of this name is the origin of. */
  public static Optional<PackageName> packageOf(String name) {
    return name.endsWith(SUFFIX)
        ? PackageName.parse(name.substring(0, name.length() - SUFFIX.length()))
        : Optional.empty();
  }

  /** Reads and checks the address in a file. Empty while the file is missing or being written. */
  public Optional<ReturnAddress> read(Path file) throws Rejection, IOException {
    if (!Files.isRegularFile(file, NOFOLLOW_LINKS) || Writers.haveOpen(file)) {
      return Optional.empty();
    }
    try (InputStream in = Files.newInputStream(file, NOFOLLOW_LINKS)) {
      String text = SavedText.decode(in.readNBytes(LONGEST)).strip();
      if (text.isEmpty()) {
        return Optional.empty();
      }
      ReturnAddress address = ReturnAddress.parse(text);
      device.policy().checkAddress(address);
      return Optional.of(address);
    } catch (NoSuchFileException takenMeanwhile) {
      return Optional.empty();
    } catch (IllegalArgumentException e) {
      throw new Rejection(
          "bad-address", Folders.name(file) + " holds no return address: " + e.getMessage(), e);
    }
  }

  /** Submits an arrival with the address that waits for it, if any, and uses that file up. */
  public Job submit(Arrival arrival, Submission submission) throws IOException {
    Path file = device.home().inbox().resolve(arrival.name().fileName() + SUFFIX);
    try {
      Optional<ReturnAddress> address =
          arrival.sender().authenticated() ? read(file) : Optional.empty();
      if (address.isEmpty()) {
        return submission.submit(arrival);
      }
      Job job = submission.submit(arrival.replyingTo(address.get()));
      Files.deleteIfExists(file);
      return job;
    } catch (Rejection rejection) {
      Job job = device.sources().refuse(arrival, rejection);
      Files.deleteIfExists(file);
      return job;
    }
  }

  /** Gives the address in {@code file} to a recent job of that name that has none. */
  public void attachLate(Path file, PackageName name) throws IOException {
    Instant since =
        device.clock().instant().minus(device.settings().get(TransportSettings.ORIGIN_WINDOW));
    Optional<Job> job =
        device
            .history()
            .latest(name.stem())
            .filter(
                found ->
                    found.wayBack() == null
                        && found.sender().authenticated()
                        && found.receivedAt().isAfter(since));
    if (job.isEmpty()) {
      return;
    }
    try {
      Optional<ReturnAddress> address = read(file);
      if (address.isPresent() && device.deliveries().addWayBack(job.get().id(), address.get())) {
        LOG.info("job {} {}: replying to {}", job.get().id(), name.fileName(), address.get());
        Files.deleteIfExists(file);
      }
    } catch (Rejection rejection) {
      LOG.warn(
          "job {} {}: its reply stays in the outbox: {}",
          job.get().id(),
          name.fileName(),
          rejection.getMessage());
      Files.deleteIfExists(file);
    }
  }
}
