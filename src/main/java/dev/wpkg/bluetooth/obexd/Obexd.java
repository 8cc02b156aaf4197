package dev.wpkg.bluetooth.obexd;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.bluez.Bus;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Printable;
import java.io.BufferedReader;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * An obexd of our own, on a session bus of our own, since a device has no desktop session.
 *
 * <p>Only its Object Push server is loaded: its File Transfer server asks no one before it hands
 * out or overwrites a file. Both processes end when this one does, however that ends.
 */
public final class Obexd implements Closeable {
  private static final Logger LOG = LoggerFactory.getLogger(Obexd.class);
  private static final Duration STARTING = Duration.ofSeconds(30);

  private static final String DISPLACED =
      "another program offers Object Push. Stop it; on a desktop: systemctl --user stop obex";

  /** Runs its arguments until its standard input closes. */
  private static final String TETHER =
      "\"$@\" < /dev/null & exec > /dev/null 2>&1; read -r _; kill $!; wait";

  private static final Pattern TRANSFER_ERROR = Pattern.compile("Transfer\\(\\w+\\) Error: (.*)");

  /** No service folders, so the bus starts nothing; by default it admits only this user. */
  private static final String BUS_CONFIG =
      """
      <busconfig>
        <listen>unix:path=%s</listen>
        <auth>EXTERNAL</auth>
        <policy context="default">
          <allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/>
        </policy>
      </busconfig>
      """;

  private final Deque<AutoCloseable> parts = new ArrayDeque<>();
  private final BlockingQueue<String> transferErrors = new LinkedBlockingQueue<>(16);
  private final Consumer<String> lost;
  private volatile String lastWords = "";
  private volatile boolean displaced;

  Obexd(Consumer<String> lost) {
    this.lost = lost;
  }

  /** Says what this back end lacks here, and the fix. */
  public static Optional<String> lack() {
    if (program().isEmpty()) {
      return Optional.of("needs obexd: apt install bluez-obexd.");
    } else if (Host.program("dbus-daemon").isEmpty()) {
      return Optional.of("needs dbus-daemon: apt install dbus.");
    }
    return Optional.empty();
  }

  /** Starts both processes, and returns the connection once obexd is on the bus. */
  Bus start(Path root) throws IOException {
    // Not in the state folder, whose path may be too long for a socket's.
    Path scratch = Files.createTempDirectory("wpkg-obexd");
    parts.push(() -> Folders.delete(scratch));
    Path socket = scratch.resolve("bus");
    Path config = Files.writeString(scratch.resolve("bus.conf"), BUS_CONFIG.formatted(socket));
    String address = "unix:path=" + socket;
    spawn(
        address,
        Host.program("dbus-daemon").orElseThrow().toString(),
        "--nofork",
        "--config-file=" + config);
    await("dbus-daemon", () -> Files.exists(socket));
    List<String> command = new ArrayList<>(SeatBypass.wrapper());
    command.addAll(
        List.of(
            program().orElseThrow().toString(),
            "--nodetach",
            "--plugin=bluetooth,filesystem,opp",
            "--root=" + root));
    spawn(address, command.toArray(String[]::new));
    Bus bus = Bus.connect(address, "org.bluez.obex", () -> lost.accept("obexd stopped"));
    parts.push(bus);
    await("obexd", bus::findService);
    // Everyone is connected, so a crash from here on need leave nothing behind.
    Folders.delete(scratch);
    // obexd says nothing when bluetoothd takes its service, and speaks at once when it does not.
    Threads.sleep(Duration.ofMillis(200));
    if (displaced) {
      throw new IOException(DISPLACED);
    }
    return bus;
  }

  /** Forgets the errors of earlier pushes. */
  void clearErrors() {
    transferErrors.clear();
  }

  /** Returns why a push has just failed. obexd tells that to its log alone, not to the bus. */
  String transferError() {
    try {
      return requireNonNullElse(transferErrors.poll(2, TimeUnit.SECONDS), "no reason given");
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return "interrupted";
    }
  }

  @Override
  public void close() {
    while (!parts.isEmpty()) {
      Closing.quietly(parts.pop());
    }
  }

  private void spawn(String address, String... command) throws IOException {
    ProcessBuilder builder =
        new ProcessBuilder("/bin/sh", "-c", TETHER, "sh").redirectErrorStream(true);
    builder.command().addAll(List.of(command));
    builder.environment().keySet().retainAll(Set.of("PATH", "DBUS_SYSTEM_BUS_ADDRESS"));
    builder.environment().put("DBUS_SESSION_BUS_ADDRESS", address);
    Process process = builder.start();
    parts.push(
        () -> {
          process.getOutputStream().close();
          if (!process.waitFor(3, TimeUnit.SECONDS)) {
            process.descendants().forEach(ProcessHandle::destroyForcibly);
          }
        });
    Threads.start("obexd-log", () -> follow(process));
  }

  private void follow(Process process) {
    try (BufferedReader log = process.inputReader(UTF_8)) {
      for (String line = log.readLine(); line != null; line = log.readLine()) {
        lastWords = Printable.line(line);
        LOG.debug("{}", lastWords);
        Matcher error = TRANSFER_ERROR.matcher(lastWords);
        if (error.find()) {
          transferErrors.offer(error.group(1));
        } else if (line.contains("RequestProfile error")) {
          displaced = true;
          lost.accept(DISPLACED);
        }
      }
    } catch (IOException e) {
      LOG.debug("the log of obexd ended: {}", Failures.reason(e));
    }
  }

  private void await(String what, BooleanSupplier ready) throws IOException {
    long deadline = System.nanoTime() + STARTING.toNanos();
    while (!ready.getAsBoolean()) {
      if (System.nanoTime() - deadline > 0) {
        throw new IOException(
            what
                + " did not come up. Its last words: "
                + lastWords
                + SeatBypass.lack().map(lack -> ". " + lack).orElse(""));
      }
      Threads.sleep(Duration.ofMillis(50));
    }
  }

  private static Optional<Path> program() {
    return Stream.of("/usr/libexec/bluetooth/obexd", "/usr/lib/bluetooth/obexd")
        .map(Path::of)
        .filter(Files::isExecutable)
        .findFirst()
        .or(() -> Host.program("obexd"));
  }
}
