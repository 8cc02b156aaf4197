package dev.wpkg.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** Holds what a device has after its power cuts against what was witnessed outside it. */
final class CutAudit {
  private static final Pattern VERDICT =
      Pattern.compile(
          "job (\\S+) (\\S+)\\.wpk: (succeeded|failed|interrupted|rejected|timed-out|duplicate)");

  private final Path shared;
  private final Map<String, CutPackage> packages;
  private final List<Receipt> history = new ArrayList<>();
  private final Map<String, List<Receipt>> receipts = new HashMap<>();
  private final Set<Receipt> ranToTheEnd = new HashSet<>();
  private final Set<String> usedIds = new HashSet<>();

  /** The packages whose change stands, in order. */
  private final List<String> kept = new ArrayList<>();

  /** {@code shared} holds the record, the logs, and copies of the guest's disks. */
  CutAudit(Path shared, Map<String, CutPackage> packages) {
    this.shared = shared;
    this.packages = packages;
  }

  /** Checks everything, and returns the counts. */
  String check(int boots) throws IOException {
    List<String> litter =
        Shell.sh(
                shared.resolve("disk/home"),
                "find in state/{spool,work,undo,uploads} -type f ! -name .sending")
            .ok()
            .out()
            .lines()
            .toList();
    checkReceipts();
    checkStarts();
    checkChanges();
    checkOutbox(shared.resolve("disk/home/out"), receipts.keySet());
    checkEachBoot(boots);
    long delivered = checkDeliveries();
    assertThat(litter).as("litter").isEmpty();
    List<CutPackage> acknowledged = recorded("acknowledged").stream().map(packages::get).toList();
    return "%d acknowledged %s, %d of them encrypted; %d came twice by the route; %d started; receipts %s; %d undone (%d after a cut), %d delivered"
        .formatted(
            acknowledged.size(),
            count(acknowledged, sent -> sent.name().replaceAll(".*-", "")),
            acknowledged.stream().filter(CutPackage::encrypted).count(),
            history.size() - receipts.size(),
            recorded("started").size(),
            count(history, receipt -> kind(sent(receipt)) + " " + receipt.status()),
            history.stream().filter(Receipt::rolledBack).count(),
            history.stream()
                .filter(receipt -> receipt.rolledBack() && receipt.status() == Status.INTERRUPTED)
                .count(),
            delivered);
  }

  private void checkReceipts() {
    List<Json> jobs =
        new ArrayList<>(
            Wpkg.run("jobs", "--json", "--limit=1000000", "--home", shared.resolve("disk/home"))
                .ok()
                .json()
                .list("jobs", Json.class));
    Collections.reverse(jobs);
    for (Json job : jobs) {
      Receipt receipt = Receipt.parse(job.toString());
      String name = sent(receipt).name();
      List<Receipt> ofPackage = receipts.computeIfAbsent(name, first -> new ArrayList<>());
      // Camel deletes a route's file after the intake, and does not flush that.
      if (!name.endsWith("-route")) {
        assertThat(ofPackage).as("an earlier receipt of %s", name).isEmpty();
      }
      ofPackage.add(receipt);
      history.add(receipt);
      replay(receipt);
    }
    assertThat(receipts.keySet()).containsAll(recorded("acknowledged"));
  }

  /** Jobs run in the order of the history, so it says how each had to end. */
  private void replay(Receipt receipt) {
    CutPackage sent = sent(receipt);
    String target = sent.reverts();
    if (usedIds.contains(sent.name())) {
      assertThat(receipt.status()).as(receipt.summary()).isEqualTo(Status.DUPLICATE);
    } else if (target != null && !kept.contains(target)) {
      assertThat(receipt.status()).as(receipt.summary()).isEqualTo(Status.REJECTED);
      assertThat(receipt.error().code()).isEqualTo("cannot-revert");
    } else if (receipt.status() == Status.INTERRUPTED) {
      return;
    } else if (target != null && kept.indexOf(target) < kept.size() - 1) {
      assertThat(receipt.status()).as(receipt.summary()).isEqualTo(Status.FAILED);
      assertThat(receipt.error().code()).isEqualTo("conflict");
    } else {
      assertThat(receipt.status()).as(receipt.summary()).isEqualTo(sent.status());
      ranToTheEnd.add(receipt);
    }
    if (receipt.status() == Status.SUCCEEDED && target != null) {
      kept.remove(target);
      usedIds.remove(target);
    } else if (receipt.status() == Status.SUCCEEDED) {
      usedIds.add(sent.name());
      if (sent.kind() != CutPackage.Kind.PLAIN) {
        kept.add(sent.name());
      }
    }
  }

  private void checkStarts() {
    Map<String, Long> starts = count(recorded("started"), name -> name);
    assertThat(receipts.keySet()).containsAll(starts.keySet());
    receipts.forEach(
        (name, jobs) -> {
          long whole = jobs.stream().filter(ranToTheEnd::contains).count();
          long cutOff = jobs.stream().filter(job -> job.status() == Status.INTERRUPTED).count();
          assertThat(starts.getOrDefault(name, 0L))
              .as("the starts of %s", name)
              .isBetween(whole, whole + cutOff);
        });
  }

  private void checkChanges() throws IOException {
    Path data = shared.resolve("disk/data");
    assertThat(Files.readAllLines(data.resolve("ledger"))).isEqualTo(kept);
    assertThat(Folders.list(data)).hasSize(kept.size() + 2);
    String latest = "none";
    for (String name : kept) {
      assertThat(data.resolve(name + "/earlier")).hasContent(latest);
      assertThat(data.resolve(name + "/first")).hasContent(name);
      assertThat(data.resolve(name + "/second")).hasContent(name);
      latest = name;
    }
    assertThat(data.resolve("latest")).hasContent(latest);
  }

  /** A verdict that was ever logged is final, and is whole in the outbox after every later boot. */
  private void checkEachBoot(int boots) throws IOException {
    Set<String> endedJobs = new HashSet<>();
    Set<String> ended = new HashSet<>();
    for (int boot = 0; boot < boots; boot++) {
      if (Files.exists(shared.resolve("outbox-" + boot + ".copied"))) {
        checkOutbox(shared.resolve("outbox-" + boot), ended);
      }
      Matcher verdict = VERDICT.matcher(Shell.text(shared.resolve("daemon-" + boot + ".log")));
      while (verdict.find()) {
        String name = verdict.group(2);
        assertThat(endedJobs.add(verdict.group(1))).as("%s ended once", name).isTrue();
        assertThat(receipts.getOrDefault(name, List.of()))
            .map(receipt -> receipt.job() + " " + receipt.status())
            .as("the jobs of %s", name)
            .contains(verdict.group(1) + " " + verdict.group(3));
        // A second arrival withdraws the first one's receipt.
        if (receipts.get(name).size() == 1) {
          ended.add(name);
        }
      }
    }
    assertThat(endedJobs).as("the verdicts in the logs").isNotEmpty();
  }

  private void checkOutbox(Path outbox, Set<String> names) {
    names.forEach(name -> checkFiles(name, outbox.resolve(name).toString()));
  }

  private long checkDeliveries() {
    List<String> due =
        receipts.keySet().stream().filter(name -> packages.get(name).delivered()).toList();
    due.forEach(name -> checkFiles(name, shared.resolve("stick/replies/" + name) + ".guest"));
    return due.size();
  }

  private void checkFiles(String name, String stem) {
    Receipt receipt = Receipt.parse(Shell.text(Path.of(stem + Receipt.SUFFIX)));
    assertThat(receipt).isIn(receipts.get(name));
    // A script that was cut off may have printed any part of its reply.
    if (ranToTheEnd.contains(receipt)) {
      assertThat(Shell.text(Path.of(stem + ".txt")).equals(packages.get(name).reply()))
          .as("%s.txt is whole", stem)
          .isTrue();
    } else if (!receipt.replies().isEmpty()) {
      assertThat(Path.of(stem + ".txt")).exists();
    }
  }

  private CutPackage sent(Receipt receipt) {
    return packages.get(receipt.packageName().replace(".wpk", ""));
  }

  private static String kind(CutPackage sent) {
    return sent.reverts() != null ? "revert" : sent.staged() ? "staged" : "direct";
  }

  private static <T> Map<String, Long> count(List<T> all, Function<T, String> key) {
    return all.stream().collect(Collectors.groupingBy(key, TreeMap::new, Collectors.counting()));
  }

  private List<String> recorded(String event) {
    return Shell.text(shared.resolve("record"))
        .lines()
        .filter(line -> line.startsWith(event + " "))
        .map(line -> line.substring(event.length() + 1))
        .toList();
  }
}
