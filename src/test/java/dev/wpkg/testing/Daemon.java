package dev.wpkg.testing;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.daemon.Catalog;
import dev.wpkg.format.PackageName;
import dev.wpkg.job.Receipt;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Setting;
import dev.wpkg.text.Json;
import dev.wpkg.transport.Health;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.awaitility.core.ConditionTimeoutException;

/**
 * The built daemon in a process of its own, on free loopback ports, with its home in a scratch
 * folder. It leaves the host's radio, sticks and reboot command alone unless a test sets them.
 */
public final class Daemon implements AutoCloseable {
  public static final String PASSWORD = "test-password-4711";
  public static final String TOKEN = "test-token-4711";
  public static final Duration PATIENCE = Duration.ofSeconds(Long.getLong("wpkg.patience", 90));

  private final Path home;
  private final Path log;
  private final Map<String, String> settings = new LinkedHashMap<>();
  private final Map<String, String> environment = new HashMap<>();
  private List<String> command = List.of(Wpkg.LAUNCHER.toString());
  private Process process;

  /** Prepares a daemon; {@link #start} runs it. Each setting is {@code KEY=VALUE}. */
  public Daemon(Path home, String... overrides) throws IOException {
    this.home = Files.createDirectories(home);
    log = home.resolveSibling(home.getFileName() + ".log");
    Set<String> known = Catalog.settings().stream().map(Setting::key).collect(Collectors.toSet());
    Stream.of(
            "device.id=test-device",
            "ftp.port=0",
            "ftp.password=" + PASSWORD,
            "ssh.port=0",
            "http.port=0",
            "http.token=" + TOKEN,
            "bluetooth.backend=off",
            "usb.media=" + home.resolve("media"),
            "usb.mount=false",
            "reboot.command=false",
            "jobs.warm-up=" + Boolean.getBoolean("wpkg.warm-up"),
            "reply.retry-first=200ms",
            "reply.retry-longest=1s")
        .filter(setting -> known.contains(setting.split("=", 2)[0]))
        .forEach(this::set);
    Arrays.stream(overrides).forEach(this::set);
  }

  public static Daemon start(Path home, String... overrides) throws IOException {
    return new Daemon(home, overrides).start();
  }

  /** Changes a setting for the next start. */
  public Daemon set(String setting) {
    String[] parts = setting.split("=", 2);
    settings.put(parts[0], parts[1]);
    return this;
  }

  public Daemon env(String name, String value) {
    environment.put(name, value);
    return this;
  }

  /** Starts it with another launcher, or through a wrapper such as {@code unshare}. */
  public Daemon launchedBy(Object... words) {
    command = Arrays.stream(words).map(String::valueOf).toList();
    return this;
  }

  /** Starts it, or starts it again, and waits until it is ready. */
  public Daemon start() throws IOException {
    launch();
    await()
        .atMost(PATIENCE)
        .pollInterval(Duration.ofMillis(25))
        .until(() -> isReady() || !process.isAlive());
    assertThat(process.isAlive()).as("the daemon is running; its log:%n%s", log()).isTrue();
    return this;
  }

  /** Starts it without waiting. */
  public void launch() throws IOException {
    Files.write(
        Files.createDirectories(etc()).resolve("wpkg.properties"),
        settings.entrySet().stream().map(Object::toString).toList());
    ProcessBuilder builder =
        Shell.builder(
            Stream.concat(command.stream(), Stream.of("serve", "--home", home)).toArray());
    builder.environment().putAll(environment);
    process =
        builder
            .redirectOutput(stdout().toFile())
            .redirectError(ProcessBuilder.Redirect.appendTo(log.toFile()))
            .start();
  }

  public boolean isReady() {
    return Shell.text(stdout()).equals("wpkgd ready\n");
  }

  public Path home() {
    return home;
  }

  public Path inbox() {
    return home.resolve("in");
  }

  public Path outbox() {
    return home.resolve("out");
  }

  public Path etc() {
    return home.resolve("etc");
  }

  public Path state() {
    return home.resolve("state");
  }

  public long pid() {
    return process.pid();
  }

  /** Returns the log of all its starts. */
  public String log() {
    return Shell.text(log);
  }

  /** Returns the port of a transport, such as {@code ftp}. */
  public int port(String transport) throws IOException {
    return Health.read(Home.at(home)).stream()
        .filter(report -> report.name().equals(transport) && report.port() != null)
        .findFirst()
        .orElseThrow(() -> new AssertionError(transport + " is not listening:\n" + log()))
        .port();
  }

  /** Returns the FTP URL with user and password, without a final slash. */
  public String ftp() throws IOException {
    return "ftp://wpkg:" + PASSWORD + "@127.0.0.1:" + port("ftp");
  }

  /** Runs a command against this daemon's home. */
  public Shell.Result wpkg(Object... arguments) {
    return Wpkg.run(Stream.concat(Arrays.stream(arguments), Stream.of("--home", home)).toArray());
  }

  /** Trusts the key's {@code .pub} under the key file's name. */
  public void trust(Path key, String... grants) {
    wpkg(Stream.concat(
                Stream.of("trust", "add", key.getFileName(), key + ".pub"),
                Arrays.stream(grants).map(grant -> "--grant=" + grant))
            .toArray())
        .ok();
  }

  /** Renames a copy of the file into the inbox. */
  public void drop(Path file) throws IOException {
    Files.move(
        Files.copy(file, inbox().resolve(".dropping-" + UUID.randomUUID())),
        inbox().resolve(file.getFileName()),
        ATOMIC_MOVE);
  }

  /** Drops the package and returns the receipt of this very arrival. */
  public Receipt run(Path file) throws IOException {
    String stem = PackageName.parse(file.getFileName().toString()).orElseThrow().stem();
    Files.deleteIfExists(outbox().resolve(stem + Receipt.SUFFIX));
    drop(file);
    return receipt(stem);
  }

  /** Waits for {@code STEM.receipt.json} in the outbox. */
  public Receipt receipt(String stem) {
    Path file = outbox().resolve(stem + Receipt.SUFFIX);
    until(file.getFileName() + " is in the outbox", () -> Files.exists(file));
    return Receipt.parse(Shell.text(file));
  }

  /** Returns the text of a file in the outbox. */
  public String reply(String name) {
    return Shell.text(outbox().resolve(name));
  }

  /** Waits for a condition, and shows the log if it does not come. */
  public void until(String what, Callable<Boolean> condition) {
    try {
      await().atMost(PATIENCE).pollInterval(Duration.ofMillis(15)).until(condition);
    } catch (ConditionTimeoutException e) {
      throw new AssertionError("expected that " + what + "; the daemon's log:\n" + log(), e);
    }
  }

  /** Waits until the log holds {@code text}. */
  public void logged(String text) {
    until("the log says " + text, () -> log().contains(text));
  }

  /** Returns the jobs in the journal, oldest first, as {@code wpkg jobs --json} gives them. */
  public List<Json> jobs() {
    List<Json> jobs =
        new ArrayList<>(
            wpkg("jobs", "--json", "--limit", 1_000_000).ok().json().list("jobs", Json.class));
    Collections.reverse(jobs);
    return jobs;
  }

  /**
   * Returns the files of unfinished business: in the inbox, the spool, and the work, undo and
   * upload folders.
   */
  public List<String> litter() {
    return Shell.sh(
            home,
            "find in state/spool state/work state/undo -mindepth 1 || true; find state/uploads -type f || true")
        .out()
        .lines()
        .toList();
  }

  /** Sends SIGKILL and waits for the end. */
  public void kill() {
    process.destroyForcibly().onExit().join();
  }

  /** Sends SIGTERM and returns the exit code. */
  public int stop() {
    process.destroy();
    return process.onExit().orTimeout(PATIENCE.toSeconds(), TimeUnit.SECONDS).join().exitValue();
  }

  @Override
  public void close() {
    if (process != null) {
      kill();
    }
  }

  private Path stdout() {
    return home.resolveSibling(home.getFileName() + ".out");
  }
}
