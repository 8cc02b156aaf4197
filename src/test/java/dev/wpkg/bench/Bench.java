package dev.wpkg.bench;

import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** What scripts/bench runs: each section measures wpkg and its peers in turn, and prints ratios. */
public final class Bench {
  private Bench() {}

  private interface Section {
    void run(Path folder) throws Exception;
  }

  public static void main(String[] arguments) throws Exception {
    // A client library's threads would keep a failed run alive.
    Thread.currentThread()
        .setUncaughtExceptionHandler(
            (thread, failure) -> {
              failure.printStackTrace(System.err);
              System.exit(1);
            });
    System.setProperty("wpkg.warm-up", "true");
    Map<String, Section> sections = new LinkedHashMap<>();
    sections.put("latency", LatencyBench::run);
    sections.put("payload", SpeedBench::payload);
    sections.put("scale", ScaleBench::run);
    sections.put("transaction", TransactionBench::run);
    sections.put("delta", folder -> DeltaBench.main(new String[] {folder.toString()}));
    sections.put("idle", FootprintBench::idle);
    sections.put("start", FootprintBench::start);
    sections.put("fleet", folder -> FleetBench.main(new String[] {folder.toString()}));
    sections.put(
        "large-fleet", folder -> FleetBench.main(new String[] {folder.toString(), "large"}));
    List<String> wanted =
        arguments.length > 1
            ? List.of(arguments).subList(1, arguments.length)
            : List.copyOf(sections.keySet());
    if (!sections.keySet().containsAll(wanted)) {
      System.err.println("The sections are " + sections.keySet());
      System.exit(2);
    }
    System.out.printf(
        "%d cores, Linux %s, Java %s%n",
        Runtime.getRuntime().availableProcessors(), Host.kernel("osrelease"), Runtime.version());
    for (String name : wanted) {
      System.out.printf("%n== %s%n", name);
      Path folder = Files.createDirectory(Path.of(arguments[0], name));
      sections.get(name).run(folder);
      Folders.delete(folder);
    }
    System.exit(0);
  }
}
