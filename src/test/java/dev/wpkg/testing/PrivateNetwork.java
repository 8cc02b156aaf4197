package dev.wpkg.testing;

import static org.awaitility.Awaitility.await;

import dev.wpkg.os.Host;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;

/** Network namespaces on one bridge, with no way to this machine's own network. */
public final class PrivateNetwork implements AutoCloseable {
  private static final boolean ROOT = Host.uid() == 0;

  private final List<Process> processes = new ArrayList<>();
  private final Machine hub;

  /** One namespace. Its card is {@code eth0}. */
  public record Machine(long pid) {
    /** Returns the words that run {@code command} there, with the right to change its network. */
    public Object[] admin(Object... command) {
      Stream<Object> user = ROOT ? Stream.of() : Stream.of("--user", "--preserve-credentials");
      return Stream.of(
              Stream.<Object>of("nsenter", "--net", "--target", pid), user, Arrays.stream(command))
          .flatMap(words -> words)
          .toArray();
    }

    /** The same, as the user who runs the tests. */
    public Object[] user(Object... command) {
      Stream<Object> self =
          ROOT
              ? Stream.of()
              : Stream.of("unshare", "--map-user=" + Host.uid(), "--map-group=" + Host.uid());
      return admin(Stream.concat(self, Arrays.stream(command)).toArray());
    }

    public Shell.Result sh(String script) {
      return Shell.run(admin("bash", "-euc", "PATH=$PATH:/usr/sbin:/sbin\n" + script));
    }

    public ProcessBuilder wpkg(Object... arguments) {
      return Shell.builder(
          user(Stream.concat(Stream.of(Wpkg.LAUNCHER), Arrays.stream(arguments)).toArray()));
    }
  }

  public PrivateNetwork() throws IOException {
    hub = hold("unshare", ROOT ? "-n" : "-rn", "sleep", "infinity");
    hub.sh("ip link add bridge0 type bridge mcast_snooping 0; ip link set bridge0 up").ok();
  }

  /** Adds a machine with an address such as {@code 10.9.0.1/24}. */
  public Machine add(String address) throws IOException {
    Machine machine = hold(hub.admin("unshare", "-n", "sleep", "infinity"));
    hub.sh(
            "ip link add to%1$d type veth peer name eth0 netns %1$d; ip link set to%1$d master bridge0 up"
                .formatted(machine.pid()))
        .ok();
    machine
        .sh("ip link set lo up; ip address add " + address + " dev eth0; ip link set eth0 up")
        .ok();
    return machine;
  }

  /** Starts a program that ends with the network. */
  public Process start(ProcessBuilder program) throws IOException {
    Process process = program.start();
    processes.add(process);
    return process;
  }

  @Override
  public void close() {
    processes.forEach(process -> process.destroyForcibly().onExit().join());
  }

  /** The namespace exists once the command has become {@code sleep}. */
  private Machine hold(Object... command) throws IOException {
    long pid = start(Shell.builder(command).redirectError(ProcessBuilder.Redirect.INHERIT)).pid();
    await()
        .atMost(Daemon.PATIENCE)
        .pollInterval(Duration.ofMillis(10))
        .until(() -> Shell.text(Path.of("/proc/" + pid + "/comm")).equals("sleep\n"));
    return new Machine(pid);
  }
}
