package dev.wpkg.transport.usb;

import dev.wpkg.format.BlockStream;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Delivery;
import dev.wpkg.job.Device;
import dev.wpkg.job.Digests;
import dev.wpkg.job.Job;
import dev.wpkg.job.Refusal;
import dev.wpkg.job.Status;
import dev.wpkg.text.Printable;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Hands a stick's packages to intake, in name order, each once.
 *
 * <p>The stick's receipts say what is done. Until a receipt is there, the journal does: an
 * arrival's key is the stick, the digest and a round, which goes up only when a receipt that was
 * delivered has been taken off the stick.
 */
final class StickReader {
  private static final Logger LOG = LoggerFactory.getLogger(StickReader.class);
  private static final String SOURCE = "usb";
  private static final String ROUNDS = "usb-round";
  private static final int MOST_PACKAGES = 1000;

  private final Device device;

  private record Found(Path file, PackageName name, long size, String version) {}

  StickReader(Device device) {
    this.device = device;
  }

  /** Takes what is new on the stick, and runs {@code busy} first if there is any. */
  void collect(Stick stick, StickFolder root, Runnable busy) throws IOException {
    try (StickFolder in = root.descend(StickLayout.PACKAGES).orElse(null)) {
      if (in == null) {
        return;
      }
      List<Found> fresh =
          list(in).stream().filter(found -> !stick.seen.contains(found.version)).toList();
      if (fresh.isEmpty()) {
        return;
      }
      busy.run();
      Map<String, Status> outcomes = StickLayout.outcomes(root, device.facts().id());
      for (Found found : fresh) {
        // The writer's close brings us back, and the later packages keep their place in line.
        if (in.isBeingWritten(found.file)) {
          return;
        }
        take(stick, in, found, outcomes);
        stick.seen.add(found.version);
      }
    }
  }

  /** Forgets the rounds whose jobs have been pruned. */
  void tidy() throws IOException {
    for (String copy : device.marks().names(ROUNDS)) {
      if (job(copy, round(copy)).isEmpty() && job(copy, round(copy) - 1).isEmpty()) {
        device.marks().remove(ROUNDS, copy);
      }
    }
  }

  private static List<Found> list(StickFolder in) throws IOException {
    List<Found> packages = new ArrayList<>();
    for (Path file : in.names()) {
      Optional<PackageName> name = PackageName.parse(file.toString());
      Optional<BasicFileAttributes> facts = name.isEmpty() ? Optional.empty() : in.file(file);
      if (facts.isPresent()) {
        long size = facts.get().size();
        String version = file + "/" + size + "/" + facts.get().lastModifiedTime();
        packages.add(new Found(file, name.orElseThrow(), size, version));
      }
    }
    if (packages.size() > MOST_PACKAGES) {
      throw new IOException(
          "expected at most " + MOST_PACKAGES + " packages in wpkgd/in, found " + packages.size());
    }
    packages.sort(
        Comparator.comparing((Found found) -> found.name.fileName(), String.CASE_INSENSITIVE_ORDER)
            .thenComparing(Found::file));
    return packages;
  }

  private void take(Stick stick, StickFolder in, Found found, Map<String, Status> outcomes)
      throws IOException {
    Arrival arrival =
        new Arrival(found.name, new Sender(SOURCE, false, stick.toString()))
            .replyingTo(UsbAddress.wayBackTo(stick));
    try {
      device.room().require(found.size, 0);
    } catch (Rejection tooLarge) {
      stick.jobs.add(device.sources().refuse(arrival, tooLarge).id());
      return;
    }
    String digest = digest(in, found);
    Status outcome = outcomes.get(digest);
    if (outcome != null) {
      stick.failed |= outcome.exitCode() != 0;
      LOG.info(
          "{} on {} is skipped: the stick has its receipt ({}). Delete that to run it again.",
          Printable.line(found.name.fileName()),
          stick,
          outcome);
      return;
    }
    String copy = stick.id + "/" + digest;
    int round = round(copy);
    Optional<Job> earlier = job(copy, round);
    if (earlier.isPresent() && resume(earlier.get())) {
      stick.jobs.add(earlier.get().id());
      LOG.info(
          "{} on {} is skipped: the stick has yet to get the answer of job {}",
          Printable.line(found.name.fileName()),
          stick,
          earlier.get().id());
      return;
    }
    if (earlier.isPresent()) {
      device.marks().put(ROUNDS, copy, Integer.toString(++round));
    }
    try (InputStream body = new Exactly(in.read(found.file), found.size)) {
      stick.jobs.add(device.sources().accept(arrival.withKey(key(copy, round)), body).id());
    } catch (Refusal refusal) {
      stick.jobs.add(refusal.job().id());
    }
  }

  /** Returns whether the job still owes the stick its receipt, and sees that it gets it. */
  private boolean resume(Job job) throws IOException {
    if (job.receipt() == null) {
      return true;
    }
    boolean owed = false;
    for (Delivery delivery : device.deliveries().of(job.id())) {
      if (delivery.address().equals(job.wayBack())) {
        owed |=
            switch (delivery.state()) {
              case PENDING -> true;
              case GIVEN_UP -> device.deliveries().retry(delivery.number()).isPresent();
              case DELIVERED -> false;
            };
      }
    }
    return owed;
  }

  private int round(String copy) throws IOException {
    return device.marks().get(ROUNDS, copy).map(Integer::parseInt).orElse(0);
  }

  private Optional<Job> job(String copy, int round) throws IOException {
    return device.history().findByKey(SOURCE, key(copy, round));
  }

  private static String key(String copy, int round) {
    return copy + "/" + round;
  }

  private static String digest(StickFolder in, Found found) throws IOException {
    try (InputStream body = new Exactly(in.read(found.file), found.size)) {
      return Digests.sha256(body);
    }
  }

  /** Fails on a file that turns out shorter or longer than it was listed. */
  private static final class Exactly extends BlockStream {
    private final InputStream in;
    private long left;

    Exactly(InputStream in, long size) {
      this.in = in;
      left = size;
    }

    @Override
    public int read(byte[] buffer, int offset, int length) throws IOException {
      int read = in.read(buffer, offset, length);
      left -= Math.max(read, 0);
      if (left < 0 || (read < 0 && left > 0)) {
        throw new IOException("a package changed while it was read");
      }
      return read;
    }

    @Override
    public void close() throws IOException {
      in.close();
    }
  }
}
