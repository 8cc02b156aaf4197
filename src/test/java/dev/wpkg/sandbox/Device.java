package dev.wpkg.sandbox;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.Folders;
import dev.wpkg.sandbox.script.TrackedProcess;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Setting;
import dev.wpkg.settings.Settings;
import dev.wpkg.testing.Fingerprint;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** A scratch device with its own home and configuration folder, on the real bubblewrap. */
final class Device implements AutoCloseable {
  final Path top;
  final Path etc;
  final Path data;
  Home home;
  Workspace workspace;
  Duration timeout = Duration.ofSeconds(30);
  Map<Path, Path> standIns = Map.of();
  boolean buildsSpares;
  private String[] settings = {};
  private int jobs;

  Device() {
    try {
      top = Files.createTempDirectory("wpkg-sandbox-").toRealPath();
      sh("chmod 755 .; mkdir -m 755 etc data");
      etc = top.resolve("etc");
      data = top.resolve("data");
      home = Home.at(top.resolve("home"));
      nextJob();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  void set(String... settings) {
    this.settings = settings;
  }

  void nextJob() throws IOException {
    home.create();
    workspace = Workspace.create(home.state().resolve("work/" + ++jobs));
  }

  Sandbox sandbox() {
    List<Setting<?>> known = new ArrayList<>(SandboxSettings.ALL);
    known.addAll(DeviceSettings.ALL);
    return new Sandbox(home, Settings.of(known, settings), etc);
  }

  /** In scripts and grants, {@code ~} stands for the device's top folder. */
  Launch launch(String script, String... grants) {
    return new Launch(
        workspace, expand(script), Map.of("WPKG_JOB", "j1"), grants(grants), timeout, standIns);
  }

  List<Grant> grants(String... grants) {
    return Arrays.stream(grants).map(this::expand).map(Grant::parse).toList();
  }

  Outcome run(String script, String... grants) throws IOException {
    Sandbox sandbox = sandbox();
    try {
      if (buildsSpares) {
        buildSpare(sandbox);
      }
      return sandbox.run(launch(script, grants), (error, bytes, length) -> {});
    } finally {
      if (buildsSpares) {
        sandbox.dropSpare();
      }
    }
  }

  /** Returns the first process of the spare sandbox, once that stands. */
  TrackedProcess buildSpare(Sandbox sandbox) {
    sandbox.buildSpare();
    Workspace spare = new Workspace(home.state().resolve("spare"));
    return await()
        .pollInterval(Duration.ofMillis(5))
        .atMost(Duration.ofMinutes(1))
        .until(() -> TrackedProcess.noted(spare), Optional::isPresent)
        .get();
  }

  /** Runs a script that must succeed, and returns what it printed. */
  String output(String script, String... grants) throws IOException {
    Files.deleteIfExists(workspace.stdout());
    Outcome outcome = run(script, grants);
    assertThat(outcome.succeeded()).as("%s", outcome).isTrue();
    return read(workspace.stdout()).strip();
  }

  Undo record(String... paths) throws IOException, Rejection {
    return Undo.record(undoFolder(), paths(paths), home, 0);
  }

  List<Path> paths(String... paths) {
    return Arrays.stream(paths).map(top::resolve).toList();
  }

  Path undoFolder() {
    return home.state().resolve("undo/" + jobs);
  }

  /** Runs a script outside the sandbox, in the top folder. */
  String sh(String script) throws IOException {
    return Fingerprint.sh(top, "set -e; umask 022\n" + expand(script)).strip();
  }

  String expand(String text) {
    return text.replace("~", top.toString());
  }

  static String read(Path file) throws IOException {
    return new String(Files.readAllBytes(file), UTF_8);
  }

  /** Returns an argument for sleep, of about 25 seconds, that no other process has. */
  static String uniqueSleep() {
    return "25." + System.nanoTime();
  }

  static List<ProcessHandle> processesWith(String argument) {
    return ProcessHandle.allProcesses()
        .filter(process -> process.info().commandLine().orElse("").endsWith("sleep " + argument))
        .toList();
  }

  @Override
  public void close() throws IOException {
    Folders.delete(top);
  }
}
