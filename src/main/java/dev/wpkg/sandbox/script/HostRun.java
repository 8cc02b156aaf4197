package dev.wpkg.sandbox.script;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Host;
import dev.wpkg.os.Libc;
import dev.wpkg.os.ProcFiles;
import dev.wpkg.os.Threads;
import dev.wpkg.sandbox.Launch;
import dev.wpkg.sandbox.Outcome;
import dev.wpkg.sandbox.Workspace;
import dev.wpkg.sandbox.bubblewrap.Bubblewrap;
import dev.wpkg.sandbox.bubblewrap.ConfinedRun;
import dev.wpkg.sandbox.script.ScriptLimits.Stop;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;

/**
 * One script with the {@code host} grant. It has its own session and prints to files, so it goes on
 * when the daemon stops: it may be the one that upgrades the daemon.
 */
@Internal
public final class HostRun {
  /**
   * The script starts only once the daemon has noted the relay, so that recovery can find it. It
   * gets pipes, since "echo >/dev/stderr" would empty a file. Its exit code goes to a file, since a
   * child in the background can keep the pipes open.
   */
  private static final String RELAY =
      """
      read -r go || exit
      exec </dev/null
      umask 022
      { { { "$@" 3>&-; echo $? >"$0"; } | cat >&3; } 2>&1 | cat >&2; } 3>&1
      """;

  /** How long the last output may take to arrive when the pipes stay open. */
  private static final Duration GRACE = Duration.ofMillis(300);

  /** What a shell reports for a process that was killed. */
  private static final int KILLED = 137;

  private HostRun() {}

  public static Outcome run(
      Launch launch, ScriptLimits limits, OutputCapture capture, BooleanSupplier cancelled)
      throws IOException {
    Workspace workspace = launch.workspace();
    workspace.writeScript(launch.script());
    Path out = Files.createTempFile(workspace.root(), "host-", ".out");
    Path err = Files.createTempFile(workspace.root(), "host-", ".err");
    Path status = Files.createTempFile(workspace.root(), "host-", ".status");
    Optional<Path> setsid = Host.program("setsid");
    if (setsid.isEmpty()) {
      return Outcome.notStarted("setsid is missing. Install it: apt install util-linux.");
    }
    Process process =
        describe(launch, setsid.get(), status)
            .redirectOutput(ProcessBuilder.Redirect.appendTo(out.toFile()))
            .redirectError(ProcessBuilder.Redirect.appendTo(err.toFile()))
            .start();
    long start = System.nanoTime();
    boolean spared = false;
    try (InputStream printed = new FileInputStream(out.toFile());
        InputStream errors = new FileInputStream(err.toFile())) {
      Files.writeString(
          note(workspace),
          process.pid() + " " + TrackedProcess.birthOf(process.pid()) + " " + status.getFileName());
      try (OutputStream gate = process.getOutputStream()) {
        gate.write('\n');
      }
      while (true) {
        boolean exited = process.waitFor(ConfinedRun.TICK.toMillis(), TimeUnit.MILLISECONDS);
        if (!exited && Files.size(status) > 0) {
          process.waitFor(GRACE.toMillis(), TimeUnit.MILLISECONDS);
          exited = true;
        }
        capture.drain(printed, false);
        capture.drain(errors, true);
        if (capture.overflowed()) {
          return Outcome.stopped(limits.outputPassed(), capture.stderr());
        } else if (exited) {
          spared = true;
          workspace.repair();
          String code = Files.readString(status).strip();
          return ExitAdvice.describe(
              launch, code.isEmpty() ? KILLED : Integer.parseInt(code), capture.stderr());
        } else if (launch.options().cancelled().getAsBoolean()) {
          return Outcome.stopped(Stop.CANCELLED, capture.stderr());
        } else if (cancelled.getAsBoolean()) {
          spared = true;
          return Outcome.stopped(Stop.CANCELLED, capture.stderr());
        } else if (Duration.ofNanos(System.nanoTime() - start).compareTo(launch.timeout()) >= 0) {
          return Outcome.stopped(Stop.timedOut(launch.timeout()), capture.stderr());
        }
      }
    } catch (InterruptedException e) {
      spared = true;
      Thread.currentThread().interrupt();
      return Outcome.stopped(Stop.CANCELLED, capture.stderr());
    } finally {
      if (!spared) {
        Libc.killGroup(process.pid());
        process.destroyForcibly().onExit().join();
      }
    }
  }

  public static void awaitEnd(Workspace workspace, Duration patience) throws IOException {
    String[] noted = ProcFiles.text(note(workspace)).split(" ", -1);
    if (noted.length != 3 || !noted[0].matches("\\d{1,9}")) {
      return;
    }
    TrackedProcess relay = new TrackedProcess(Long.parseLong(noted[0]), noted[1]);
    long start = System.nanoTime();
    while (relay.isAlive() && workspace.root().resolve(noted[2]).toFile().length() == 0) {
      if (System.nanoTime() - start > patience.toNanos()) {
        Libc.killGroup(relay.pid());
        return;
      }
      Threads.sleep(ConfinedRun.TICK);
    }
  }

  /**
   * Holds the relay's process id, its birth and the name of its status file, for a later daemon.
   */
  private static Path note(Workspace workspace) {
    return workspace.root().resolve("host");
  }

  private static ProcessBuilder describe(Launch launch, Path setsid, Path status) {
    Workspace workspace = launch.workspace();
    ProcessBuilder builder =
        new ProcessBuilder(
                Stream.of(
                        List.of(setsid.toString(), "/bin/sh", "-c", RELAY, status.toString()),
                        launch.options().interpreter(launch.script()),
                        List.of(workspace.script().toString()))
                    .flatMap(List::stream)
                    .toList())
            .directory(workspace.folder().toFile());
    Map<String, String> environment = builder.environment();
    environment.keySet().removeIf(name -> name.startsWith("WPKG_"));
    environment.putAll(launch.environment());
    // dpkg refuses to work without the sbin folders, which many a PATH lacks.
    String path = environment.getOrDefault("PATH", "");
    environment.put(
        "PATH", (path.isEmpty() ? "" : path + ":") + Bubblewrap.PATH + ":" + workspace.folder());
    environment.putIfAbsent("HOME", System.getProperty("user.home"));
    environment.putIfAbsent("LANG", "C.UTF-8");
    environment.put("WPKG_OUTDIR", workspace.outdir().toString());
    environment.put("WPKG_ORIGIN", workspace.origin().toString());
    return builder;
  }
}
