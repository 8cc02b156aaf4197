package dev.wpkg.sandbox.script;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Host;
import dev.wpkg.os.ProcFiles;
import dev.wpkg.os.Threads;
import dev.wpkg.sandbox.Workspace;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * The first process of a sandbox. It ends last: the kernel kills and awaits the others first.
 *
 * @param birth the boot and the moment it started, which tell it from a later process of that id
 */
@Internal
public record TrackedProcess(long pid, String birth) {
  private static final Pattern CHILD = Pattern.compile("\"child-pid\": *(\\d+)");
  private static final Pattern NOTE = Pattern.compile("(\\d+) (\\S+)");
  private static final String BOOT = Host.kernel("random/boot_id");
  private static final Duration PATIENCE = Duration.ofSeconds(60);

  /** Where bubblewrap reports the process. */
  public static Path report(Workspace workspace) {
    return workspace.root().resolve("init");
  }

  /** Reads bubblewrap's report, and adds what a later daemon needs to find the process. */
  public static TrackedProcess note(Workspace workspace) throws IOException {
    Matcher child = CHILD.matcher(Files.readString(report(workspace)));
    if (!child.find()) {
      throw new IOException("bubblewrap did not report the sandbox's process id");
    }
    long pid = Long.parseLong(child.group(1));
    TrackedProcess init = new TrackedProcess(pid, birthOf(pid));
    Files.writeString(
        report(workspace), "\n" + pid + " " + init.birth + "\n", StandardOpenOption.APPEND);
    return init;
  }

  /** Finds the process of the latest run. Without a note, no script was let start. */
  public static Optional<TrackedProcess> noted(Workspace workspace) {
    return ProcFiles.text(report(workspace))
        .lines()
        .map(NOTE::matcher)
        .filter(Matcher::matches)
        .map(note -> new TrackedProcess(Long.parseLong(note.group(1)), note.group(2)))
        .findFirst();
  }

  /** The sandbox's own /proc, which lists its processes and no others. */
  public Path proc() {
    return Path.of("/proc/" + pid + "/root/proc");
  }

  public void kill() {
    ProcessHandle.of(pid).filter(process -> isAlive()).ifPresent(ProcessHandle::destroyForcibly);
  }

  public void killAndAwait() throws IOException {
    kill();
    long start = System.nanoTime();
    while (isAlive()) {
      if (System.nanoTime() - start > PATIENCE.toNanos()) {
        throw new IOException(
            "process " + pid + " of a sandbox does not end. Check the disks, or reboot.");
      }
      Threads.sleep(Duration.ofMillis(5));
    }
  }

  boolean isAlive() {
    return !birth.isEmpty() && birthOf(pid).equals(birth);
  }

  static String birthOf(long pid) {
    String stat = ProcFiles.text(Path.of("/proc/" + pid + "/stat"));
    String[] fields = stat.substring(stat.lastIndexOf(')') + 1).strip().split(" ", -1);
    boolean ended = fields.length < 20 || fields[0].equals("Z") || fields[0].equals("X");
    return ended ? "" : BOOT + "/" + fields[19];
  }
}
