package dev.wpkg.sandbox;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Threads;
import dev.wpkg.sandbox.bubblewrap.Bubblewrap;
import dev.wpkg.sandbox.bubblewrap.ConfinedRun;
import dev.wpkg.sandbox.bubblewrap.SandboxMounts;
import dev.wpkg.sandbox.bubblewrap.SandboxUser;
import dev.wpkg.sandbox.bubblewrap.SandboxView;
import dev.wpkg.sandbox.bubblewrap.SpareSandbox;
import dev.wpkg.sandbox.bubblewrap.SyscallFilter;
import dev.wpkg.sandbox.bubblewrap.SystemSecrets;
import dev.wpkg.sandbox.grant.DaemonFolders;
import dev.wpkg.sandbox.grant.GrantedPaths;
import dev.wpkg.sandbox.observe.Observer;
import dev.wpkg.sandbox.script.HostRun;
import dev.wpkg.sandbox.script.OutputCapture;
import dev.wpkg.sandbox.script.ScriptLimits;
import dev.wpkg.sandbox.script.TrackedProcess;
import dev.wpkg.sandbox.stage.Overlays;
import dev.wpkg.sandbox.stage.Stage;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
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
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.regex.Pattern;

/**
 * Runs scripts with what their grants allow and no more. If the sandbox cannot be built, nothing
 * runs. Any number of threads may use one instance.
 */
public final class Sandbox {
  private static final Pattern POWER_SERVICES =
      Pattern.compile(
          "(systemd-)?(poweroff|reboot|soft-reboot|halt|kexec|exit|suspend.*|hibernate|hybrid-sleep|emergency|rescue|single|debug-shell|sendsigs|umountfs|umountroot)(\\.service)?");

  private final Home home;
  private final ScriptLimits limits;
  private final int nobody;
  private final Path etc;
  private final SystemSecrets secrets;
  private final Overlays overlays;
  private final SpareSandbox spare;
  private final boolean keepsSpare;
  private final ExecutorService pumps =
      Executors.newCachedThreadPool(Threads.named("sandbox-output"));
  private volatile boolean cancelled;

  public Sandbox(Home home, Settings settings) {
    this(home, settings, Path.of("/etc"));
  }

  /** Takes {@code etc} for the system's configuration folder. */
  Sandbox(Home home, Settings settings, Path etc) {
    this.etc = etc;
    this.secrets = new SystemSecrets(etc);
    this.home = home;
    this.limits = ScriptLimits.of(settings);
    this.overlays = new Overlays(home, settings);
    this.spare = new SpareSandbox(home.state().resolve("spare"));
    this.keepsSpare = settings.get(SandboxSettings.SPARE);
    this.nobody = settings.get(SandboxSettings.UID);
  }

  /**
   * Runs a script to its end. On return nothing that it started is alive, unless it has {@code
   * host}, and this user can read and delete the workspace.
   */
  public Outcome run(Launch launch, Output output) throws IOException {
    try {
      return runOrRefuse(launch, output);
    } catch (Rejection refused) {
      throw new IOException(refused.getMessage(), refused);
    }
  }

  /** Like {@link #run}, with the code for a script whose writes cannot be staged or kept. */
  @Internal
  public Outcome runOrRefuse(Launch launch, Output output) throws Rejection, IOException {
    if (cancelled) {
      return Outcome.stopped(ScriptLimits.Stop.CANCELLED, "");
    }
    try (OutputCapture capture = new OutputCapture(launch.workspace(), output, limits.output())) {
      if (launch.has(Grant.Kind.HOST)) {
        return HostRun.run(launch, limits, capture, () -> cancelled);
      } else if (!SyscallFilter.knowsThisMachine()) {
        return Outcome.notStarted(
            "the sandbox needs x86, ARM or RISC-V, and this is "
                + System.getProperty("os.arch")
                + ". Only packages with the host grant can run here.");
      }
      SandboxView view;
      try {
        if (launch.has(Grant.Kind.READ) || launch.has(Grant.Kind.WRITE)) {
          // A folder that is missing could not be hidden, and a script could make it.
          home.create();
        }
        view = view(launch);
      } catch (IOException e) {
        return Outcome.notStarted(
            "the sandbox could not be built, so nothing ran: " + Failures.reason(e) + ".");
      }
      Observer observer =
          launch.has(Grant.Kind.OBSERVE) ? new Observer(launch.workspace(), nobody) : null;
      try (observer) {
        return new ConfinedRun(launch, limits, nobody)
            .run(view, capture, pumps, () -> cancelled, spare);
      }
    } finally {
      Folders.delete(launch.workspace().standIns());
    }
  }

  private SandboxView view(Launch launch) throws Rejection, IOException {
    boolean unprivileged = SandboxUser.of(launch) == SandboxUser.NOBODY;
    return new SandboxView(
        launch, etc, DaemonFolders.of(home), unprivileged ? List.of() : secrets.list());
  }

  /**
   * Builds the sandbox of the next script without grants, in the background, unless {@code
   * sandbox.spare} is off. Only the daemon may.
   */
  @Internal
  public void buildSpare() {
    if (keepsSpare && SyscallFilter.knowsThisMachine()) {
      spare.renew(
          workspace -> {
            Launch plain = new Launch(workspace, "", Map.of(), List.of(), Duration.ZERO, Map.of());
            return new ConfinedRun(plain, limits, nobody).describe(view(plain));
          });
    }
  }

  /** Ends the spare sandbox for good. Only the daemon may. */
  @Internal
  public void dropSpare() {
    if (keepsSpare) {
      spare.close();
    }
  }

  /** Stops all runs, now and to come. A {@code host} script is left to finish unwatched. */
  public void cancelAll() {
    cancelled = true;
  }

  /** Refuses, as {@code grant-unavailable}, a read or write grant that this device cannot give. */
  public void checkGrants(List<Grant> grants) throws Rejection {
    for (Grant grant : grants) {
      if (grant.service() != null && POWER_SERVICES.matcher(grant.service()).matches()) {
        throw GrantedPaths.refuse(
            grant, "that takes the whole device down. Ask for reboot or host");
      }
    }
    if (Grant.has(grants, Grant.Kind.HOST) || grants.stream().allMatch(g -> g.path() == null)) {
      return;
    }
    try {
      GrantedPaths.check(grants, DaemonFolders.of(home));
    } catch (IOException e) {
      throw new Rejection(
          "grant-unavailable",
          "wpkg cannot find its own folders, to hide them: " + Failures.reason(e) + ". Mend that.",
          e);
    }
  }

  /** The same for dialect 3, which can also give {@code write:/} where overlays can be mounted. */
  @Internal
  public void checkStagedGrants(List<Grant> grants) throws Rejection, IOException {
    Grant everything = Grant.parse("write:/");
    checkGrants(grants.stream().filter(grant -> !grant.equals(everything)).toList());
    Optional<String> obstacle =
        grants.contains(everything) ? overlays.obstacle() : Optional.empty();
    if (obstacle.isPresent()) {
      throw GrantedPaths.refuse(
          everything,
          "that takes overlays, and " + obstacle.get() + ". Name narrower paths, or ask for host");
    }
    if (grants.contains(everything) && !Files.isWritable(Path.of("/"))) {
      throw GrantedPaths.refuse(
          everything, "the root file system is read-only. Name the paths that are writable");
    }
  }

  /** Makes an empty stage for the paths with write grants. */
  @Internal
  public Stage stage(List<Path> granted, long keepFree) throws IOException {
    return new Stage(overlays, granted, home, keepFree);
  }

  /** Removes the stage that a crash left. No job that writes may be running. */
  @Internal
  public void dropStage() throws IOException {
    Folders.delete(overlays.folder());
  }

  /** Says whether dialect 3 stages its writes on overlays here, or on copies. */
  private Finding diagnoseStage() {
    try {
      Optional<String> obstacle = overlays.obstacle();
      return Finding.ok(
          "stage",
          obstacle.isEmpty()
              ? "overlays, in " + overlays.folder()
              : "copies, which cost more and cannot give write:/, since " + obstacle.get());
    } catch (IOException e) {
      return Finding.problem(
          "stage", "cannot try it: " + Failures.reason(e) + ". Check stage.folder.");
    }
  }

  @Internal
  public boolean isCancelled() {
    return cancelled;
  }

  /** Returns once nothing is left of the sandbox that an earlier daemon ran in a workspace. */
  public static void awaitGone(Workspace workspace) throws IOException {
    Optional<TrackedProcess> init = TrackedProcess.noted(workspace);
    if (init.isPresent()) {
      init.get().killAndAwait();
    }
  }

  /**
   * Gives a {@code host} script that outlived its daemon {@code patience} to end, and then kills
   * it.
   */
  public static void awaitHostScript(Workspace workspace, Duration patience) throws IOException {
    HostRun.awaitEnd(workspace, patience);
  }

  /** Runs a script in a real sandbox, and says what is wrong if that fails. */
  public List<Finding> diagnose() {
    try {
      Workspace workspace = Workspace.create(Files.createTempDirectory("wpkg-doctor-"));
      try {
        Outcome outcome =
            run(
                new Launch(
                    workspace, "true", Map.of(), List.of(), Duration.ofSeconds(30), Map.of()),
                (error, bytes, length) -> {});
        int uid = SandboxUser.PRIVILEGED ? nobody : SandboxUser.UID;
        return List.of(
            outcome.succeeded()
                ? Finding.ok("sandbox", "bubblewrap works; scripts run as user " + uid)
                : Finding.problem("sandbox", (outcome.message() + " " + outcome.stderr()).strip()),
            diagnoseStage());
      } finally {
        workspace.delete();
      }
    } catch (IOException e) {
      return List.of(
          Finding.problem(
              "sandbox",
              "cannot try it: "
                  + Failures.reason(e)
                  + ". Check that /tmp is writable and has room."));
    }
  }

  /**
   * Returns a process that sees the system's programs and libraries, the given mounts (inside path
   * to host path) and nothing else, without network or capabilities. It runs as the daemon's user.
   *
   * <p>It is killed when the thread that started it ends, so wait for it on that thread.
   *
   * @throws UncheckedIOException if the state folder cannot be written
   */
  public ProcessBuilder confine(
      List<String> command, Map<Path, Path> readOnly, Map<Path, Path> writable) {
    try {
      SandboxMounts mounts = new SandboxMounts();
      mounts.show(Path.of("/etc/ld.so.cache"));
      mounts.show(Path.of("/etc/alternatives"));
      DaemonFolders.of(home).folders().forEach(mounts::hide);
      readOnly.forEach(mounts::readOnly);
      writable.forEach(mounts::writable);
      // The first process of a sandbox ignores signals, so a shell takes that place.
      List<String> line = new ArrayList<>(List.of("/bin/sh", "-c", "\"$@\"; exit", "sh"));
      line.addAll(command);
      SandboxUser identity = SandboxUser.PRIVILEGED ? SandboxUser.BARE_ROOT : SandboxUser.DAEMON;
      return Bubblewrap.process(identity, false, mounts, filterFile(), Path.of("/dev/null"), line);
    } catch (IOException e) {
      throw new UncheckedIOException("cannot build a sandbox: " + Failures.reason(e), e);
    }
  }

  private Path filterFile() throws IOException {
    Path file = Folders.createPrivate(home.state()).resolve("sandbox.filter");
    if (!Files.exists(file) || !Arrays.equals(Files.readAllBytes(file), SyscallFilter.program())) {
      Durable.write(file, SyscallFilter.program());
    }
    return file;
  }
}
