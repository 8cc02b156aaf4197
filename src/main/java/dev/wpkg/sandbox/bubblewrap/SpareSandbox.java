package dev.wpkg.sandbox.bubblewrap;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Rejection;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.os.MountEntry;
import dev.wpkg.os.ProcFiles;
import dev.wpkg.sandbox.Workspace;
import dev.wpkg.sandbox.script.TrackedProcess;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One sandbox that is built before its job comes, for a script without grants. It is used once.
 *
 * <p>The threat: it isolates less than a new one would. So it serves only a job whose own
 * bubblewrap options are the same, and only while the host's mounts, its own mounts and the host
 * name are as they were. Otherwise the job builds its own.
 */
@Internal
public final class SpareSandbox {
  private static final Logger LOG = LoggerFactory.getLogger(SpareSandbox.class);

  private static final Duration REST_AFTER_FAILURE = Duration.ofMinutes(10);

  /** Says that it stands, and then reads the job's variables and arguments as data, one a line. */
  private static final String PRELUDE =
      """
      printf .
      while IFS= read -r word && [ -n "$word" ]; do export "$word"; done
      while IFS= read -r word && [ -n "$word" ]; do set -- "$@" "$word"; done
      """;

  private final Path folder;

  /** Bubblewrap dies with the thread that started it, and this one stays. */
  private final Chores builder = new Chores("spare-sandbox");

  private final ReentrantLock lock = new ReentrantLock();
  private @Nullable Waiting waiting;
  private long nextTry = System.nanoTime();

  /** Describes the sandbox of a script without grants in a workspace. */
  public interface Template {
    ProcessBuilder describe(Workspace workspace) throws IOException, Rejection;
  }

  private record Waiting(Process process, long init, List<String> options, String surroundings) {
    boolean isFresh() {
      return process.isAlive() && surroundings.equals(surroundingsOf(init));
    }
  }

  public SpareSandbox(Path folder) {
    this.folder = folder.toAbsolutePath();
  }

  /**
   * Builds one in the background, unless one is waiting. A failure only costs the next job time.
   */
  public void renew(Template template) {
    builder.soon(
        () -> {
          lock.lock();
          try {
            if (System.nanoTime() - nextTry >= 0 && (waiting == null || !waiting.isFresh())) {
              discard();
              build(template);
            }
          } catch (IOException | Rejection e) {
            nextTry = System.nanoTime() + REST_AFTER_FAILURE.toNanos();
            LOG.debug("no spare sandbox: {}", Failures.reason(e));
          } finally {
            lock.unlock();
          }
        });
  }

  /** Ends the waiting one, and builds no more. */
  public void close() {
    builder.soon(
        () -> {
          lock.lock();
          try {
            discard();
          } finally {
            lock.unlock();
          }
        });
    builder.stop();
  }

  /**
   * Returns a process that goes on as the one of {@code wanted} would, or nothing. The workspace
   * must be one in which no script has run.
   */
  Optional<Process> take(Workspace workspace, ProcessBuilder wanted) throws IOException {
    try {
      // One that is being built is ready sooner than a new one.
      if (!lock.tryLock(1, TimeUnit.SECONDS)) {
        return Optional.empty();
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return Optional.empty();
    }
    try {
      Waiting spare = waiting;
      Optional<String> lines = spare == null ? Optional.empty() : lines(wanted);
      if (spare == null || lines.isEmpty()) {
        return Optional.empty();
      } else if (!spare.options().equals(options(wanted, workspace))
          || !spare.isFresh()
          || !moveIn(workspace)) {
        discard();
        return Optional.empty();
      }
      waiting = null;
      return instruct(spare.process(), lines.get());
    } catch (IOException e) {
      discard();
      throw e;
    } finally {
      lock.unlock();
    }
  }

  private static Optional<Process> instruct(Process spare, String lines) {
    try {
      OutputStream gate = spare.getOutputStream();
      gate.write(lines.getBytes(UTF_8));
      gate.flush();
      return Optional.of(spare);
    } catch (IOException killedMeanwhile) {
      spare.destroyForcibly();
      return Optional.empty();
    }
  }

  private void build(Template template) throws IOException, Rejection {
    Workspace workspace = Workspace.create(folder);
    Files.delete(workspace.folder());
    Files.delete(workspace.outdir());
    ProcessBuilder plain = template.describe(workspace);
    List<String> command = new ArrayList<>(plain.command().subList(0, scriptAt(plain)));
    command.addAll(List.of(PRELUDE + ConfinedRun.INIT, "sh"));
    ProcessBuilder spare = new ProcessBuilder(command);
    spare.environment().clear();
    spare.environment().put("PATH", Bubblewrap.PATH);
    String hostBefore = hostState();
    Process process = spare.start();
    try {
      if (process.getInputStream().read() < 0) {
        throw new IOException("bubblewrap ended");
      }
      long init = TrackedProcess.note(workspace).pid();
      String mounts = mountsOf(init);
      if (!hasAllCovers(plain.command(), mounts)) {
        throw new IOException("a covered path was replaced meanwhile");
      }
      waiting = new Waiting(process, init, options(plain, workspace), hostBefore + mounts);
    } catch (IOException e) {
      process.destroyForcibly();
      throw e;
    }
  }

  /**
   * The kernel drops the cover of a secret file that is replaced, also while the sandbox is built.
   */
  static boolean hasAllCovers(List<String> command, String mountTable) {
    return MountEntry.parseTable(mountTable).stream()
        .map(MountEntry::point)
        .toList()
        .containsAll(SandboxMounts.covers(command));
  }

  private void discard() throws IOException {
    if (waiting != null) {
      waiting.process().destroyForcibly();
      waiting = null;
    }
    Folders.delete(folder);
  }

  /**
   * Moves the job's files into the folders that the sandbox has mounted, and those folders to the
   * job. A mount follows its folder. Returns false, with nothing moved, across file systems.
   */
  private boolean moveIn(Workspace job) throws IOException {
    Workspace spare = new Workspace(folder);
    try {
      Files.move(job.folder(), spare.folder(), ATOMIC_MOVE);
    } catch (IOException unmoved) {
      return false;
    }
    for (Path entry : Folders.list(job.box())) {
      Files.move(entry, spare.box().resolve(entry.getFileName()), ATOMIC_MOVE);
    }
    Files.move(spare.box(), job.box(), ATOMIC_MOVE);
    Files.move(spare.tmp(), job.tmp(), ATOMIC_MOVE);
    Files.move(TrackedProcess.report(spare), TrackedProcess.report(job), ATOMIC_MOVE);
    return true;
  }

  /** Returns what the prelude reads, unless a word would not fit on a line of its own. */
  private static Optional<String> lines(ProcessBuilder wanted) {
    List<String> variables =
        wanted.environment().entrySet().stream()
            .map(each -> each.getKey() + "=" + each.getValue())
            .toList();
    List<String> arguments =
        wanted.command().subList(scriptAt(wanted) + 2, wanted.command().size());
    return variables.stream().allMatch(word -> word.matches("[A-Za-z_]\\w*=[^\\n\\x00]*"))
            && arguments.stream().allMatch(word -> word.matches("[^\\n\\x00]+"))
        ? Optional.of(String.join("\n", variables) + "\n\n" + String.join("\n", arguments) + "\n\n")
        : Optional.empty();
  }

  private static List<String> options(ProcessBuilder sandbox, Workspace workspace) {
    String root = workspace.root() + "/";
    List<String> options = new ArrayList<>(sandbox.command().subList(0, scriptAt(sandbox)));
    options.replaceAll(word -> word.startsWith(root) ? word.substring(root.length()) : word);
    return options;
  }

  private static int scriptAt(ProcessBuilder sandbox) {
    return sandbox.command().indexOf(ConfinedRun.INIT);
  }

  private static String surroundingsOf(long init) {
    return hostState() + mountsOf(init);
  }

  private static String hostState() {
    return Host.name() + "\n" + ProcFiles.text(Path.of("/proc/self/mountinfo"));
  }

  /** It changes when a folder that is shown, or a file that is covered, is renamed or removed. */
  private static String mountsOf(long init) {
    return ProcFiles.text(Path.of("/proc/" + init + "/mountinfo"));
  }
}
