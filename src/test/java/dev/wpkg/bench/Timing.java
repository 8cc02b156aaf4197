package dev.wpkg.bench;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Shell;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardWatchEventKinds;
import java.nio.file.WatchKey;
import java.nio.file.WatchService;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;

/** Stopwatches and the lines that report them. Times are in milliseconds. */
final class Timing {
  private Timing() {}

  /** Returns the time from starting a command to its successful end. */
  static double command(ProcessBuilder command) throws Exception {
    command
        .redirectOutput(ProcessBuilder.Redirect.DISCARD)
        .redirectError(ProcessBuilder.Redirect.DISCARD);
    long start = System.nanoTime();
    int exitCode = command.start().waitFor();
    double time = since(start);
    if (exitCode != 0) {
      throw new AssertionError(
          command.command() + " exited with " + exitCode + "\n" + Shell.run(command).all());
    }
    return time;
  }

  /** Returns the time from the rename of a copy of {@code file} into the inbox to its receipt. */
  static double arrival(Daemon daemon, Path file) throws Exception {
    String name = Folders.name(file);
    Path receipt = daemon.outbox().resolve(name.replace(".wpk", Receipt.SUFFIX));
    Path staged = Files.copy(file, daemon.home().resolve("staged"));
    Durable.sync(staged);
    Files.deleteIfExists(receipt);
    double time;
    try (WatchService events = receipt.getFileSystem().newWatchService()) {
      daemon.outbox().register(events, StandardWatchEventKinds.ENTRY_CREATE);
      long start = System.nanoTime();
      Files.move(staged, daemon.inbox().resolve(name), ATOMIC_MOVE);
      while (!Files.exists(receipt)) {
        WatchKey key = requireNonNull(events.poll(10, TimeUnit.MINUTES), "no receipt came");
        key.pollEvents();
        key.reset();
      }
      time = since(start);
    }
    assertThat(Receipt.parse(Shell.text(receipt)).error()).isNull();
    while (!Folders.list(daemon.state().resolve("work")).isEmpty()
        || !Folders.list(daemon.state().resolve("spool")).isEmpty()) {
      Thread.sleep(2);
    }
    return time;
  }

  /** Runs the contenders in turn, so that drift hits them alike, and returns each one's median. */
  static double[] medians(int warmUps, int rounds, List<Callable<Double>> contenders)
      throws Exception {
    double[][] times = new double[contenders.size()][rounds];
    for (int round = -warmUps; round < rounds; round++) {
      for (int contender = 0; contender < times.length; contender++) {
        // The kernel tears a sandbox's namespaces down after it has ended.
        Thread.sleep(30);
        times[contender][Math.max(0, round)] = contenders.get(contender).call();
      }
    }
    return Arrays.stream(times)
        .mapToDouble(samples -> Arrays.stream(samples).sorted().toArray()[rounds / 2])
        .toArray();
  }

  static double median(List<Double> times) {
    return times.stream().sorted().toList().get(times.size() / 2);
  }

  static double since(long start) {
    return (System.nanoTime() - start) / 1e6;
  }

  static void figure(String what, double value, String unit) {
    System.out.printf(Locale.ROOT, "%-66s %9.2f %s%n", what, value, unit);
  }

  static void target(String what, double value, String unit, double most) {
    System.out.printf(
        Locale.ROOT,
        "%-66s %9.2f %-3s (target: at most %s; %s)%n",
        what,
        value,
        unit,
        most,
        value <= most ? "met" : "MISSED");
  }
}
