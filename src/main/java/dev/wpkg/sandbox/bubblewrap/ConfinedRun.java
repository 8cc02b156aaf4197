package dev.wpkg.sandbox.bubblewrap;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.sandbox.Ending;
import dev.wpkg.sandbox.Launch;
import dev.wpkg.sandbox.Outcome;
import dev.wpkg.sandbox.Workspace;
import dev.wpkg.sandbox.observe.Observer;
import dev.wpkg.sandbox.script.ExitAdvice;
import dev.wpkg.sandbox.script.OutputCapture;
import dev.wpkg.sandbox.script.ScriptLimits;
import dev.wpkg.sandbox.script.ScriptLimits.Stop;
import dev.wpkg.sandbox.script.TrackedProcess;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.BooleanSupplier;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** One script in one sandbox, from its start until nothing of it is left. */
@Internal
public final class ConfinedRun {
  public static final Duration TICK = Duration.ofMillis(50);

  /** On a slow processor the watchdog rests longer, so that it leaves most of it to the script. */
  private static final Duration LONGEST_TICK = Duration.ofMillis(500);

  /**
   * The sandbox's first process. It says that the sandbox stands, and waits until the daemon has
   * noted it. It stays while too many processes are left, so that the watchdog sees them.
   */
  static final String INIT =
      """
      tasks=$1 blocks=$2 most=$3; shift 3
      umask 022; ulimit -c 0
      { ulimit -u "$tasks" || ulimit -p "$tasks"; [ -z "$blocks" ] || ulimit -f "$blocks"; } 2>/dev/null
      command -v "$1" >/dev/null || { echo "$1: not found" >&2; exit 127; }
      cd /wpkg/package && unset OLDPWD && printf . && read -r go || exit
      "$@" </dev/null
      status=$?
      while set -- /proc/[0-9]*; [ $# -gt "$most" ]; do :; done
      exit $status
      """;

  private static final Pattern USES_HOME = Pattern.compile("(^|[\\s=>])~(/|\\s)|\\$\\{?HOME\\b");

  private final Launch launch;
  private final Workspace workspace;
  private final ScriptLimits limits;
  private final SandboxUser identity;
  private final int uid;
  private final AtomicReference<@Nullable Stop> stop = new AtomicReference<>();
  private volatile @Nullable TrackedProcess init;

  public ConfinedRun(Launch launch, ScriptLimits limits, int nobody) {
    this.launch = launch;
    this.workspace = launch.workspace();
    this.limits = limits;
    this.identity = SandboxUser.of(launch);
    this.uid = identity == SandboxUser.NOBODY ? nobody : SandboxUser.UID;
  }

  public Outcome run(
      SandboxView view,
      OutputCapture capture,
      ExecutorService pumps,
      BooleanSupplier cancelled,
      SpareSandbox spare)
      throws Rejection, IOException {
    workspace.writeScript(launch.script());
    LimitMonitor watchdog = new LimitMonitor(launch, limits, DiskUsage.handOver(workspace, uid));
    ProcessBuilder builder = describe(view.mounts(), watchdog);
    Optional<Process> ready =
        launch.grants().isEmpty()
                && !Files.exists(TrackedProcess.report(workspace))
                && Files.isDirectory(workspace.tmp())
                && Folders.list(workspace.tmp()).isEmpty()
            ? spare.take(workspace, builder)
            : Optional.empty();
    Process process;
    try {
      process = ready.isPresent() ? ready.get() : builder.start();
    } catch (IOException e) {
      return Outcome.notStarted(Bubblewrap.explain(Failures.reason(e)));
    }
    CompletableFuture<Void> pumped =
        CompletableFuture.allOf(
            CompletableFuture.runAsync(() -> pump(process, capture, false), pumps),
            CompletableFuture.runAsync(() -> pump(process, capture, true), pumps));
    try {
      watch(process, watchdog, cancelled);
    } finally {
      end(process);
    }
    DiskUsage left = DiskUsage.handOver(workspace, SandboxUser.UID);
    workspace.repair();
    watchdog.checkDisk(left, 0).ifPresent(this::stop);
    finish(pumped);
    Stop stopped = stop.get();
    if (stopped != null) {
      if (stopped.ending() == Ending.DISK_LIMIT) {
        workspace.clear();
      }
      return Outcome.stopped(stopped, capture.stderr());
    } else if (init == null) {
      return Outcome.notStarted(Bubblewrap.explain(capture.stderr()));
    }
    view.standIns().commit(capture);
    noteScratchHome();
    return ExitAdvice.describe(launch, process.exitValue(), capture.stderr());
  }

  /** In the older dialects, ~ is the sandbox's /tmp. */
  private void noteScratchHome() throws IOException {
    if (!launch.options().strict()
        && USES_HOME.matcher(launch.script()).find()
        && Files.isDirectory(workspace.tmp())) {
      try (Stream<Path> left = Files.list(workspace.tmp())) {
        if (left.findAny().isPresent()) {
          launch
              .options()
              .notes()
              .accept(
                  "What it wrote below ~ was not kept: in this dialect that is a scratch folder. Name the real path, and ask for it with write:.");
        }
      }
    }
  }

  /** Returns the sandbox's command without starting it, for {@link SpareSandbox}. */
  public ProcessBuilder describe(SandboxView view) throws IOException {
    return describe(
        view.mounts(), new LimitMonitor(launch, limits, DiskUsage.handOver(workspace, uid)));
  }

  private ProcessBuilder describe(SandboxMounts mounts, LimitMonitor watchdog) throws IOException {
    // The kernel's limits lie above the watchdog's, which can then name the cause. The file size
    // limit would also bind granted files, which may be larger.
    String tasks = Long.toString(2L * limits.processes() + 128);
    String blocks =
        launch.has(Grant.Kind.WRITE) ? "" : Long.toString(watchdog.largestFile() / 512 + 128);
    List<String> command = new ArrayList<>(List.of("/bin/sh", "-c", INIT, "sh", tasks, blocks));
    command.add(Integer.toString(limits.processes() + 1));
    if (identity == SandboxUser.NOBODY) {
      // With no namespace named, unshare only changes user, without setpriv's slow name look-ups.
      Collections.addAll(
          command, Bubblewrap.systemTool("unshare"), "--setgid=" + uid, "--setuid=" + uid);
    }
    command.addAll(launch.options().interpreter(launch.script()));
    command.add(workspace.inside(workspace.script()).toString());
    boolean observes = launch.has(Grant.Kind.OBSERVE);
    boolean network = launch.has(Grant.Kind.NETWORK);
    Path filter =
        Files.write(
            workspace.root().resolve("filter"),
            observes && !network ? SyscallFilter.programWithoutTraffic() : SyscallFilter.program());
    ProcessBuilder builder =
        Bubblewrap.process(
            identity,
            network || observes,
            mounts,
            filter,
            TrackedProcess.report(workspace),
            command);
    Map<String, String> environment = builder.environment();
    environment.putAll(launch.environment());
    environment.put(
        "PATH",
        (observes ? Observer.INSIDE + "/bin:" : "")
            + Bubblewrap.PATH
            + ":"
            + workspace.inside(workspace.folder()));
    environment.put(
        "HOME",
        !launch.options().strict()
            ? "/tmp"
            : identity == SandboxUser.NOBODY ? "/nonexistent" : System.getProperty("user.home"));
    environment.put("LANG", "C.UTF-8");
    environment.put("WPKG_OUTDIR", workspace.inside(workspace.outdir()).toString());
    environment.put("WPKG_ORIGIN", workspace.inside(workspace.origin()).toString());
    return builder;
  }

  private void pump(Process process, OutputCapture capture, boolean error) {
    try (InputStream from = error ? process.getErrorStream() : process.getInputStream()) {
      if (!error && from.read() != -1) {
        release(process);
      }
      capture.drain(from, error);
      if (capture.overflowed()) {
        stop(limits.outputPassed());
      }
    } catch (IOException e) {
      stop(Failures.isDiskFull(e) ? limits.reservePassed(workspace.root()) : Stop.CANCELLED);
      throw new UncheckedIOException(e);
    }
  }

  /** Lets the script start. From here on it dies with the daemon, and recovery can find it. */
  private void release(Process process) throws IOException {
    try (OutputStream gate = process.getOutputStream()) {
      init = TrackedProcess.note(workspace);
      if (identity == SandboxUser.NOBODY) {
        // The pipes are root's, and "echo >/dev/stderr" opens one anew.
        for (String descriptor : List.of("1", "2")) {
          Files.setAttribute(Path.of("/proc/" + process.pid(), "fd", descriptor), "unix:uid", uid);
        }
      }
      if (stop.get() == null) {
        gate.write('\n');
      }
    }
  }

  private void watch(Process process, LimitMonitor watchdog, BooleanSupplier cancelled) {
    long start = System.nanoTime();
    long rest = TICK.toNanos();
    try {
      while (stop.get() == null && !process.waitFor(rest, TimeUnit.NANOSECONDS)) {
        TrackedProcess running = init;
        if (cancelled.getAsBoolean() || launch.options().cancelled().getAsBoolean()) {
          stop(Stop.CANCELLED);
        } else if (Duration.ofNanos(System.nanoTime() - start).compareTo(launch.timeout()) >= 0) {
          stop(Stop.timedOut(launch.timeout()));
        } else if (running != null) {
          long began = System.nanoTime();
          watchdog.check(running).ifPresent(this::stop);
          rest =
              Math.min(
                  LONGEST_TICK.toNanos(),
                  Math.max(TICK.toNanos(), 8 * (System.nanoTime() - began)));
        }
      }
    } catch (InterruptedException e) {
      stop(Stop.CANCELLED);
      Thread.currentThread().interrupt();
    }
  }

  private void stop(Stop why) {
    TrackedProcess running = init;
    if (stop.compareAndSet(null, why) && running != null) {
      running.kill();
    }
  }

  /** Makes sure that the sandbox is gone, also if someone else killed bubblewrap. */
  private void end(Process process) throws IOException {
    boolean interrupted = Thread.interrupted();
    try {
      if (process.isAlive()) {
        stop(Stop.CANCELLED);
        process.children().forEach(ProcessHandle::destroyForcibly);
        if (init == null) {
          process.toHandle().destroyForcibly();
        }
      }
      TrackedProcess last = init;
      if (last != null) {
        last.killAndAwait();
      }
    } finally {
      if (interrupted) {
        Thread.currentThread().interrupt();
      }
    }
  }

  private void finish(CompletableFuture<Void> pumped) throws IOException {
    try {
      pumped.join();
    } catch (CompletionException e) {
      Throwable cause = requireNonNullElse(e.getCause(), e);
      if (init == null || Stop.CANCELLED.equals(stop.get()) || stop.get() == null) {
        throw new IOException("cannot keep the script's output: " + Failures.reason(cause), cause);
      }
    }
  }
}
