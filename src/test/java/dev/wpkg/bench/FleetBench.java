package dev.wpkg.bench;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Mosquitto;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.stream.Stream;

/**
 * Measures rollouts: to simulated MQTT devices, and to real daemons beside Ansible. Run it from the
 * checkout, with a scratch folder as its argument; a second argument goes from 1,000 devices to
 * 10,000 instead. Every figure is the whole command's, with Java's start, and the median of several
 * runs after one that warms the devices up.
 */
public final class FleetBench {
  private static final int RUNS = Integer.getInteger("runs", 5);
  private static final int DAEMONS = 10;
  private static final double TICKS_PER_SECOND = 100;
  private static final String JOB = "uname -s";

  private final Path folder;
  private final Path job;

  /** A command's wall and processor time, and the peak resident memory of its largest process. */
  private record Cost(double seconds, double processorSeconds, double megabytes) {}

  private FleetBench(Path folder) throws IOException {
    this.folder = folder;
    job = Packages.script(folder.resolve("job.wpk"), JOB);
  }

  public static void main(String[] arguments) throws IOException {
    FleetBench bench =
        new FleetBench(
            Files.createTempDirectory(
                Files.createDirectories(Path.of(arguments[0]).toAbsolutePath()), "fleet"));
    if (arguments.length > 1) {
      bench.growth(1000, 12);
      return;
    }
    bench.growth(100, 10);
    bench.besideAnsible();
  }

  private void growth(int count, int target) throws IOException {
    Cost few = simulated(count);
    Cost many = simulated(10 * count);
    print(
        "rollout, 10 times the simulated devices: %.1f times the time, %.1f times the memory (target: at most %d)",
        many.seconds() / few.seconds(), many.megabytes() / few.megabytes(), target);
  }

  private Cost simulated(int count) throws IOException {
    try (Mosquitto broker = Mosquitto.start(folder.resolve("broker" + count));
        FleetOfSimulatedDevices devices = new FleetOfSimulatedDevices(broker.port(), count)) {
      Cost cost = rollout(devices.ids().stream().map(id -> broker.url() + "/" + id).toList());
      assertThat(devices.requests())
          .as("one request for each device and run")
          .isEqualTo((RUNS + 1) * count);
      print(
          "rollout through Mosquitto to %,d simulated devices: %.2f s, %.0f MB",
          count, cost.seconds(), cost.megabytes());
      Cost listing =
          measure(
              () -> Wpkg.builder("fleet", broker.url()),
              out -> out.contains(count + " devices, " + count + " online."));
      print(
          "  listing them from the broker: %.2f s, %.0f MB",
          listing.seconds(), listing.megabytes());
      return cost;
    }
  }

  private void besideAnsible() throws IOException {
    Path key = Packages.key(Files.createDirectories(folder.resolve(".ssh")).resolve("id_ed25519"));
    List<Daemon> daemons = new ArrayList<>();
    Cost ssh;
    Cost http;
    try {
      List<String> overSsh = new ArrayList<>();
      List<String> overHttp = new ArrayList<>();
      for (int n = 0; n < DAEMONS; n++) {
        Daemon daemon = new Daemon(folder.resolve("device" + n), "device.id=device" + n);
        daemons.add(daemon);
        Files.copy(
            Path.of(key + ".pub"),
            Files.createDirectories(daemon.etc()).resolve("authorized_keys"));
        FleetOfSshServers.know(
            folder, daemon.start().port("ssh"), daemon.etc().resolve("ssh_host_key.pub"));
        overSsh.add("ssh://127.0.0.1:" + daemon.port("ssh"));
        overHttp.add("http://127.0.0.1:" + daemon.port("http"));
      }
      double before = processorSeconds(daemons);
      ssh = rollout(overSsh);
      print(
          "processor time over SSH: %.2f s in the command, and a mean of %.2f s in the daemons and their sandboxes",
          ssh.processorSeconds(), (processorSeconds(daemons) - before) / (RUNS + 1));
      http = rollout(overHttp);
    } finally {
      daemons.forEach(Daemon::close);
    }
    print(
        "`%s` on %d real daemons: %.2f s over SSH, %.2f s over HTTP",
        JOB, DAEMONS, ssh.seconds(), http.seconds());
    try (FleetOfSshServers servers = new FleetOfSshServers(folder, key, DAEMONS)) {
      print(
          "%s, %d forks, to %2$d OpenSSH servers (target for the defaults: at least 5 times)",
          Shell.run("ansible", "--version").ok().out().lines().findFirst().orElseThrow(), DAEMONS);
      for (FleetOfSshServers.Tuning tuning : FleetOfSshServers.Tuning.values()) {
        double seconds =
            measure(
                    () -> servers.ansible(tuning, JOB),
                    out -> out.lines().filter("Linux"::equals).count() == DAEMONS)
                .seconds();
        print(
            "  %s: %.2f s; %.1f times wpkg over SSH, %.1f times wpkg over HTTP",
            tuning, seconds, seconds / ssh.seconds(), seconds / http.seconds());
      }
    }
  }

  /** Adds up the daemons' own time and that of their ended children: fields 14 to 17 of stat. */
  private static double processorSeconds(List<Daemon> daemons) {
    return daemons.stream()
            .map(daemon -> Shell.text(Path.of("/proc/" + daemon.pid(), "stat")))
            .flatMap(
                stat -> Stream.of(stat.replaceFirst(".*\\) ", "").split(" ")).skip(11).limit(4))
            .mapToLong(Long::parseLong)
            .sum()
        / TICKS_PER_SECOND;
  }

  private Cost rollout(List<String> targets) throws IOException {
    Path inventory = Files.write(folder.resolve("inventory.txt"), targets);
    return measure(
        () -> Wpkg.builder("rollout", job, "--inventory", inventory),
        out ->
            out.contains("\n" + targets.size() + " succeeded: ")
                && out.contains("  | Linux\n")
                && !out.contains("Resuming"));
  }

  private Cost measure(Supplier<ProcessBuilder> command, Predicate<String> answered)
      throws IOException {
    Path peak = folder.resolve("peak");
    double[] seconds = new double[RUNS];
    double[] processorSeconds = new double[RUNS];
    double[] megabytes = new double[RUNS];
    for (int run = -1; run < RUNS; run++) {
      ProcessBuilder timed = command.get().directory(folder.toFile());
      timed.command(
          Stream.concat(
                  Stream.of("/usr/bin/time", "-f", "%M %U %S", "-o", peak.toString()),
                  timed.command().stream())
              .toList());
      timed.environment().keySet().removeAll(Set.of("SSH_AUTH_SOCK", "XDG_STATE_HOME"));
      timed
          .environment()
          .putAll(
              Map.of(
                  "HOME", folder.toString(), "WPKG_HTTP_TOKEN", Daemon.TOKEN, "LC_ALL", "C.UTF-8"));
      long began = System.nanoTime();
      Shell.Result result = Shell.run(timed);
      long took = System.nanoTime() - began;
      assertThat(result.ok().out()).matches(answered, "has every device's answer");
      if (run >= 0) {
        seconds[run] = took / 1e9;
        String[] used = Files.readString(peak).strip().split(" ", -1);
        megabytes[run] = Long.parseLong(used[0]) / 1024.0;
        processorSeconds[run] = Double.parseDouble(used[1]) + Double.parseDouble(used[2]);
      }
    }
    Arrays.sort(seconds);
    Arrays.sort(processorSeconds);
    Arrays.sort(megabytes);
    return new Cost(seconds[RUNS / 2], processorSeconds[RUNS / 2], megabytes[RUNS / 2]);
  }

  @SuppressWarnings("AnnotateFormatMethod")
  private static void print(String format, Object... values) {
    System.out.println(String.format(Locale.ROOT, format, values));
  }
}
