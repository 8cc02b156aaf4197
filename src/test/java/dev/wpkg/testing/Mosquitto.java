package dev.wpkg.testing;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.os.Host;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;
import java.util.stream.Stream;

/**
 * Debian's Mosquitto on a free loopback port, with its sessions saved in a scratch folder when it
 * is stopped.
 */
public final class Mosquitto implements AutoCloseable {
  private final Path folder;
  private final int port = Shell.freePort();
  private final List<String> lines;
  private Process process;

  /** Prepares a broker. Each line is added to its configuration, after the open listener's. */
  public Mosquitto(Path folder, String... lines) throws IOException {
    this.folder = Files.createDirectories(folder);
    this.lines = List.of(lines);
  }

  public static Mosquitto start(Path folder, String... lines) throws IOException {
    return new Mosquitto(folder, lines).start();
  }

  /** Starts it, or starts it again on the same port, and waits until it listens. */
  public Mosquitto start() throws IOException {
    List<String> configuration =
        new ArrayList<>(
            List.of(
                "per_listener_settings true",
                "user " + System.getProperty("user.name"),
                "persistence true",
                "persistence_location " + folder + "/",
                "set_tcp_nodelay true",
                "listener " + port + " 127.0.0.1",
                "allow_anonymous true"));
    configuration.addAll(lines);
    Path file = Files.write(folder.resolve("mosquitto.conf"), configuration);
    Path program =
        Host.program("mosquitto")
            .orElseThrow(
                () -> new AssertionError("mosquitto is missing; run scripts/bootstrap --test"));
    process =
        Shell.builder(program, "-c", file)
            .redirectErrorStream(true)
            .redirectOutput(folder.resolve("log").toFile())
            .start();
    await()
        .atMost(Daemon.PATIENCE)
        .pollInterval(Duration.ofMillis(15))
        .until(() -> log().contains(" running") || !process.isAlive());
    assertThat(process.isAlive()).as("the broker is running; its log:%n%s", log()).isTrue();
    return this;
  }

  public int port() {
    return port;
  }

  /** Returns {@code mqtt://127.0.0.1:PORT}. */
  public String url() {
    return "mqtt://127.0.0.1:" + port;
  }

  /** Returns the log of its last start. */
  public String log() {
    return Shell.text(folder.resolve("log"));
  }

  /** Prepares {@code mosquitto_pub} at QoS 1, with options such as {@code -f FILE}. */
  public ProcessBuilder publisher(String topic, Object... options) {
    return client("mosquitto_pub", topic, options);
  }

  public void publish(String topic, Object... options) {
    Shell.run(publisher(topic, options)).ok();
  }

  /** Returns the next message on a topic, or the retained one. */
  public String next(String topic) {
    return Shell.run(
            client("mosquitto_sub", topic, "-C", 1, "-N", "-W", Daemon.PATIENCE.toSeconds()))
        .ok()
        .out();
  }

  /** Has the broker keep what is published under {@code filter} from now on. */
  public Mailbox mailbox(String filter) {
    Mailbox mailbox = new Mailbox(filter);
    mailbox.read("-E");
    return mailbox;
  }

  /** A persistent session of {@code mosquitto_sub}. */
  public final class Mailbox {
    private final String id = "mailbox-" + UUID.randomUUID();
    private final String filter;

    private Mailbox(String filter) {
      this.filter = filter;
    }

    /** Waits for a message. Ask for the next one only after causing it: those behind are lost. */
    public String next() {
      return read("-C", 1, "-N");
    }

    private String read(Object... options) {
      ProcessBuilder reader = client("mosquitto_sub", filter, options);
      reader.command(
          Stream.concat(
                  reader.command().stream(),
                  Stream.of("-c", "-i", id, "-W", Long.toString(Daemon.PATIENCE.toSeconds())))
              .toList());
      return Shell.run(reader).ok().out();
    }
  }

  /** Sends SIGTERM, on which it saves its sessions. */
  public void stop() {
    process.destroy();
    process.onExit().join();
  }

  /** Sends SIGKILL, which loses everything since the last {@link #stop}. */
  public void kill() {
    process.destroyForcibly().onExit().join();
  }

  @Override
  public void close() {
    if (process != null) {
      kill();
    }
  }

  private ProcessBuilder client(String program, String topic, Object... options) {
    return Shell.builder(
        Stream.concat(
                Stream.of(program, "-h", "127.0.0.1", "-p", port, "-q", 1, "-t", topic),
                Arrays.stream(options))
            .toArray());
  }
}
