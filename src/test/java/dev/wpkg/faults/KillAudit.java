package dev.wpkg.faults;

import static java.util.stream.Collectors.counting;
import static java.util.stream.Collectors.groupingBy;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.stream.Stream;

/** Holds what a daemon has after its kills against what was witnessed outside it. */
final class KillAudit {
  /** The default of {@code revert.jobs}. */
  private static final int KEPT_RECORDS = 20;

  private final Daemon daemon;
  private final KillTraffic traffic;
  private final List<Receipt> receipts;

  /** The packages whose change stands, each with the value of {@link #commits} at its success. */
  private final Map<String, Integer> inEffect = new HashMap<>();

  private int commits;

  KillAudit(Daemon daemon, KillTraffic traffic) {
    this.daemon = daemon;
    this.traffic = traffic;
    receipts = daemon.jobs().stream().map(job -> Receipt.parse(job.toString())).toList();
  }

  List<Receipt> receipts() {
    return receipts;
  }

  /** Checks everything, and returns the counts. */
  String check() throws IOException {
    Map<String, List<Receipt>> byName =
        receipts.stream().collect(groupingBy(receipt -> sent(receipt).name()));
    assertThat(
            Stream.concat(traffic.acknowledged.stream(), traffic.starts.keySet().stream())
                .filter(name -> !byName.containsKey(name)))
        .as("acknowledged or started, and lost")
        .isEmpty();
    receipts.forEach(this::replay);
    byName.forEach(this::checkJobs);
    checkChanges();
    assertThat(daemon.litter()).allMatch(path -> path.startsWith("state/uploads/waiting/"));

    List<KillPackage> acknowledged =
        traffic.acknowledged.stream().map(traffic.packages::get).toList();
    return "%d acknowledged %s, %d of them encrypted; %d came twice by the route; receipts %s"
        .formatted(
            acknowledged.size(),
            count(acknowledged, KillPackage::way),
            acknowledged.stream().filter(KillPackage::encrypted).count(),
            receipts.size() - byName.size(),
            count(receipts, receipt -> kind(sent(receipt)) + " " + receipt.status()));
  }

  /** Jobs run in the order of the history, so it says how each had to end. */
  private void replay(Receipt receipt) {
    KillPackage sent = sent(receipt);
    String target = sent.reverts();
    if (inEffect.containsKey(sent.name())) {
      assertThat(receipt.status()).as(receipt.toString()).isEqualTo(Status.DUPLICATE);
    } else if (target != null
        && (!inEffect.containsKey(target)
            || (receipt.status() == Status.REJECTED
                && commits - inEffect.get(target) >= KEPT_RECORDS))) {
      assertThat(receipt.status()).as(receipt.toString()).isEqualTo(Status.REJECTED);
      assertThat(receipt.error().code()).isEqualTo("cannot-revert");
    } else {
      assertThat(receipt.status()).as(receipt.toString()).isIn(sent.status(), Status.INTERRUPTED);
      if (receipt.status() == Status.FAILED) {
        assertThat(receipt.exitCode()).as(receipt.toString()).isOne();
      }
    }
    if (receipt.status() == Status.SUCCEEDED && target != null) {
      inEffect.remove(target);
    } else if (receipt.status() == Status.SUCCEEDED) {
      commits += sent.staged() ? 1 : 0;
      inEffect.put(sent.name(), commits);
    }
  }

  /** Camel deletes a route's file after the intake, so a kill between the two brings it again. */
  private void checkJobs(String name, List<Receipt> jobs) {
    if (!traffic.packages.get(name).way().equals("route")) {
      assertThat(jobs).as("the jobs of %s", name).hasSize(1);
    }
    Map<Status, Long> ends = count(jobs, Receipt::status);
    long ranToTheEnd =
        ends.getOrDefault(Status.SUCCEEDED, 0L) + ends.getOrDefault(Status.FAILED, 0L);
    assertThat((long) traffic.starts.getOrDefault(name, 0))
        .as("the starts of %s", name)
        .isBetween(ranToTheEnd, ranToTheEnd + ends.getOrDefault(Status.INTERRUPTED, 0L));
    assertThat(read(daemon.outbox(), name)).isEqualTo(jobs.get(jobs.size() - 1));
    assertThat(read(traffic.delivered, name)).isIn(jobs);
    for (Receipt receipt : jobs) {
      if (receipt.status() == Status.SUCCEEDED) {
        assertThat(receipt.replies()).containsExactly(name + ".txt");
      }
      receipt
          .replies()
          .forEach(reply -> assertThat(traffic.delivered.resolve(reply)).hasContent(name));
    }
  }

  private void checkChanges() throws IOException {
    for (KillPackage sent : traffic.packages.values()) {
      if (sent.reverts() == null) {
        assertThat(Folders.list(traffic.data.resolve(sent.name())))
            .map(file -> Folders.name(file) + " " + Shell.text(file))
            .as("the files of %s", sent)
            .isEqualTo(
                inEffect.containsKey(sent.name())
                    ? List.of("changed new\n", "created new\n")
                    : List.of("changed old\n", "removed old\n"));
      }
    }
    assertThat(Folders.list(traffic.data))
        .allMatch(folder -> traffic.packages.containsKey(Folders.name(folder)));
  }

  private KillPackage sent(Receipt receipt) {
    return traffic.packages.get(receipt.packageName().replace(".wpk", ""));
  }

  private static String kind(KillPackage sent) {
    return sent.reverts() != null ? "revert" : sent.staged() ? "staged" : "direct";
  }

  private static Receipt read(Path folder, String name) {
    return Receipt.parse(Shell.text(folder.resolve(name + Receipt.SUFFIX)));
  }

  private static <T, K> Map<K, Long> count(List<T> all, Function<T, K> key) {
    return all.stream().collect(groupingBy(key, TreeMap::new, counting()));
  }
}
