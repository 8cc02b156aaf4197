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
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** Holds what a device has after its power cuts against what was witnessed outside it. */
final class CutAudit {
  private static final Pattern VERDICT =
      Pattern.compile("job \\S+ (\\S+)\\.wpk: (succeeded|failed|interrupted|rejected|timed-out)");

  private final Path shared;
  private final Map<String, CutPackage> packages;
  private final Map<String, Receipt> receipts = new LinkedHashMap<>();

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
    return "%d acknowledged, %d started, receipts %s, %d undone (%d after a cut), %d delivered"
        .formatted(
            recorded("acknowledged").size(),
            recorded("started").size(),
            receipts.values().stream()
                .collect(
                    Collectors.groupingBy(Receipt::status, TreeMap::new, Collectors.counting())),
            receipts.values().stream().filter(Receipt::rolledBack).count(),
            receipts.values().stream()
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
      String name = receipt.packageName().replace(".wpk", "");
      assertThat(receipts.put(name, receipt)).as("an earlier receipt of %s", name).isNull();
      assertThat(receipt.status())
          .as(receipt.summary())
          .isIn(packages.get(name).status(), Status.INTERRUPTED);
    }
    assertThat(receipts.keySet()).containsAll(recorded("acknowledged"));
  }

  private void checkStarts() {
    assertThat(recorded("started"))
        .doesNotHaveDuplicates()
        .isSubsetOf(receipts.keySet())
        .containsAll(names(receipt -> receipt.status() != Status.INTERRUPTED));
  }

  private void checkChanges() throws IOException {
    Path data = shared.resolve("disk/data");
    List<String> kept =
        names(receipt -> receipt.status() == Status.SUCCEEDED).stream()
            .filter(name -> packages.get(name).kind() != CutPackage.Kind.PLAIN)
            .toList();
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
    Set<String> ended = new HashSet<>();
    for (int boot = 0; boot < boots; boot++) {
      if (Files.exists(shared.resolve("outbox-" + boot + ".copied"))) {
        checkOutbox(shared.resolve("outbox-" + boot), ended);
      }
      Matcher verdict = VERDICT.matcher(Shell.text(shared.resolve("daemon-" + boot + ".log")));
      while (verdict.find()) {
        assertThat(ended.add(verdict.group(1))).as("%s ended once", verdict.group(1)).isTrue();
        assertThat(receipts.get(verdict.group(1)).status()).hasToString(verdict.group(2));
      }
    }
    assertThat(ended).as("the verdicts in the logs").isNotEmpty();
  }

  private void checkOutbox(Path outbox, Set<String> names) {
    names.forEach(name -> checkFiles(name, outbox.resolve(name).toString()));
  }

  private long checkDeliveries() {
    List<String> due =
        names(receipt -> true).stream().filter(name -> packages.get(name).delivered()).toList();
    due.forEach(name -> checkFiles(name, shared.resolve("stick/replies/" + name) + ".guest"));
    return due.size();
  }

  private void checkFiles(String name, String stem) {
    Receipt receipt = receipts.get(name);
    assertThat(Receipt.parse(Shell.text(Path.of(stem + Receipt.SUFFIX)))).isEqualTo(receipt);
    // A script that was cut off may have printed any part of its reply.
    if (receipt.status() != Status.INTERRUPTED) {
      assertThat(Shell.text(Path.of(stem + ".txt")).equals(packages.get(name).reply()))
          .as("%s.txt is whole", stem)
          .isTrue();
    } else if (!receipt.replies().isEmpty()) {
      assertThat(Path.of(stem + ".txt")).exists();
    }
  }

  private List<String> names(Predicate<Receipt> wanted) {
    return receipts.keySet().stream().filter(name -> wanted.test(receipts.get(name))).toList();
  }

  private List<String> recorded(String event) {
    return Shell.text(shared.resolve("record"))
        .lines()
        .filter(line -> line.startsWith(event + " "))
        .map(line -> line.substring(event.length() + 1))
        .toList();
  }
}
