package dev.wpkg.sandbox.observe;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import com.sun.jna.LastErrorException;
import dev.wpkg.api.Internal;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.os.Libc;
import dev.wpkg.os.MountEntry;
import dev.wpkg.os.Threads;
import dev.wpkg.sandbox.Workspace;
import dev.wpkg.sandbox.bubblewrap.Bubblewrap;
import dev.wpkg.sandbox.bubblewrap.SandboxMounts;
import dev.wpkg.sandbox.bubblewrap.SandboxUser;
import dev.wpkg.sandbox.grant.GrantedPaths;
import dev.wpkg.text.Printable;
import dev.wpkg.text.Units;
import java.io.ByteArrayOutputStream;
import java.io.Closeable;
import java.io.File;
import java.io.FileInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.RandomAccessFile;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Base64;
import java.util.Collections;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Answers a script's {@code ps}, {@code df} and {@code dmesg}, which inside a sandbox could only
 * describe the sandbox. A stand-in passes the arguments through a pipe, and the real program runs
 * outside.
 *
 * <p>The threat: arguments that make it do more than report. Only programs that change nothing are
 * run, never through a shell, and as a user who can look into no process. dmesg needs root, so its
 * options are listed.
 */
@Internal
public final class Observer implements Closeable {
  /** What the grant lets a script read. */
  public static final List<Path> RECORDS =
      Stream.of("/var/log", "/run/log/journal", "/var/lib/dpkg").map(Path::of).toList();

  /** Where the script finds the stand-ins, the pipe and the answers. */
  public static final Path INSIDE = Path.of("/dev/wpkg-observe");

  private static final List<String> PROGRAMS = List.of("ps", "pgrep", "pidof", "df", "dmesg");

  /** pgrep would signal with these, or read a file. */
  private static final Pattern PGREP_REFUSED = Pattern.compile("--(si|q|pi|lo).*|-\\w*[FL].*");

  private static final Pattern DMESG_ALLOWED =
      Pattern.compile(
          "-[TtxkurdeHPS]+|-[lf][a-z,+]*|--(ctime|notime|decode|kernel|userspace|raw|reltime|human|nopager|json|color=never|(level|facility|since|until|time-format)(=.*)?)|[^-].*");

  /** It replaces itself before it asks, or {@code pgrep -f} would find its own arguments. */
  private static final String STAND_IN =
      """
      #!/bin/sh
      read -r id </proc/sys/kernel/random/uuid
      question=$(printf '%s\\0' "$id" "${0##*/}" "$PWD" "$@" | base64 | tr -d '\\n')
      [ ${#question} -lt 4000 ] || { echo "${0##*/}: its arguments are too long" >&2; exit 2; }
      id=$id question=$question exec /bin/sh /dev/wpkg-observe/ask
      """;

  /** A question is one line and one write, so that two never mix. */
  private static final String ASK =
      """
      at=${0%/*}
      echo "$question" >"$at/questions"
      until [ -e "$at/$id.status" ]; do sleep 0.02; done
      read -r status <"$at/$id.status" && cat "$at/$id.err" >&2 && cat "$at/$id.out" || exit
      exit "$status"
      """;

  private static final Logger LOG = LoggerFactory.getLogger(Observer.class);
  private static final int LONGEST_QUESTION = 4096;
  private static final int LONGEST_ANSWER = 8 << 20;
  private static final int KEPT_ANSWERS = 32;
  private static final Duration PATIENCE = Duration.ofSeconds(30);

  /** A group that no service runs as. Looking into a process takes both its user and its group. */
  private static final int GROUP = 65_533;

  private final Path folder;
  private final int user;
  private final RandomAccessFile questions;
  private final Deque<String> answered = new ArrayDeque<>();
  private final Thread thread;
  private volatile boolean closed;
  private volatile @Nullable Process running;

  /** Starts answering. {@link #mountIn} has prepared the workspace. */
  public Observer(Workspace workspace, int user) throws IOException {
    this.folder = folder(workspace);
    this.user = user;
    questions = new RandomAccessFile(folder.resolve("questions").toFile(), "rw");
    thread = Threads.start("observe", this::serve);
  }

  /**
   * Returns where the paths lead. The threat: a package that may write /var points /var/log at a
   * secret.
   */
  public static List<Path> resolve(List<Path> paths) throws IOException {
    List<Path> real = new ArrayList<>();
    for (Path path : paths) {
      if (Files.isDirectory(path) && path.toRealPath().endsWith(path.getFileName())) {
        real.add(path.toRealPath());
      }
    }
    return real;
  }

  /**
   * Puts the stand-ins on the path, and over the real programs unless the script may change those.
   */
  public static void mountIn(SandboxMounts mounts, Workspace workspace, List<Path> writes)
      throws IOException {
    Path folder = folder(workspace);
    Folders.delete(folder);
    Files.createDirectories(folder.resolve("bin"));
    try {
      Libc.mkfifo(Libc.bytes(folder.resolve("questions")), 0600);
    } catch (LastErrorException e) {
      throw new IOException("cannot make a pipe in " + folder + ": " + e.getMessage(), e);
    }
    Files.writeString(folder.resolve("ask"), ASK);
    mounts.readOnly(INSIDE, folder);
    for (String name : PROGRAMS) {
      Optional<Path> program = Host.program(name);
      if (program.isPresent()) {
        Path standIn = Files.writeString(folder.resolve("bin").resolve(name), STAND_IN);
        Files.setAttribute(standIn, "unix:mode", 0755);
        Path real = program.get().toRealPath();
        if (real.endsWith(name) && mounts.shows(real) && !GrantedPaths.covers(writes, real)) {
          mounts.readOnly(real, standIn);
        }
      }
    }
  }

  @Override
  public void close() throws IOException {
    closed = true;
    Process program = running;
    if (program != null) {
      program.destroyForcibly();
    }
    try (questions) {
      thread.join(PATIENCE.toMillis());
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  private static Path folder(Workspace workspace) {
    return workspace.root().resolve("observe");
  }

  /**
   * A question is the base64 of words that each end in a NUL: an id, the program, its folder and
   * its arguments.
   */
  private void serve() {
    try {
      InputStream in = new FileInputStream(questions.getFD());
      ByteArrayOutputStream question = new ByteArrayOutputStream();
      while (!closed) {
        if (in.available() == 0) {
          Threads.sleep(Duration.ofMillis(10));
          continue;
        }
        int next = in.read();
        if (next == '\n') {
          answer(words(question.toByteArray()));
          question.reset();
        } else if (question.size() < LONGEST_QUESTION) {
          question.write(next);
        }
      }
    } catch (IOException e) {
      if (!closed) {
        LOG.warn("cannot answer a package's ps or df: {}", Failures.reason(e));
      }
    }
  }

  private static List<String> words(byte[] question) {
    try {
      return List.of(new String(Base64.getDecoder().decode(question), UTF_8).split("\0", -1));
    } catch (IllegalArgumentException garbled) {
      return List.of();
    }
  }

  /** For df, the job's own folders are the disk that they lie on. */
  private String outside(String path) throws IOException {
    return (path + "/").startsWith(Workspace.INSIDE + "/")
        ? MountEntry.holding(folder.toRealPath()).point().toString()
        : path;
  }

  private void answer(List<String> words) throws IOException {
    if (words.size() < 4
        || !words.get(0).matches("[0-9a-f-]{36}")
        || !PROGRAMS.contains(words.get(1))) {
      return;
    }
    String id = words.get(0);
    String name = words.get(1);
    List<String> arguments = new ArrayList<>();
    for (String word : words.subList(3, words.size() - 1)) {
      arguments.add(name.equals("df") ? outside(word) : word);
    }
    Path out = Files.write(folder.resolve(id + ".out"), new byte[0]);
    Path err = folder.resolve(id + ".err");
    Optional<String> refused =
        arguments.stream()
            .filter(
                word ->
                    name.equals("dmesg")
                        ? !DMESG_ALLOWED.matcher(word).matches()
                        : name.equals("pgrep") && PGREP_REFUSED.matcher(word).matches())
            .findFirst();
    int status = 2;
    if (refused.isPresent()) {
      Files.writeString(
          err,
          name + ": " + Printable.line(refused.get()) + " is not offered with the observe grant\n");
    } else {
      status = run(name, name.equals("df") ? outside(words.get(2)) : "/", arguments, out, err);
    }
    Files.move(
        Files.writeString(folder.resolve("status"), status + "\n"),
        folder.resolve(id + ".status"),
        ATOMIC_MOVE);
    answered.add(id);
    if (answered.size() > KEPT_ANSWERS) {
      String old = answered.remove();
      for (String suffix : List.of(".out", ".err", ".status")) {
        Files.deleteIfExists(folder.resolve(old + suffix));
      }
    }
  }

  private int run(String name, String from, List<String> arguments, Path out, Path err)
      throws IOException {
    List<String> command =
        new ArrayList<>(
            List.of("/bin/sh", "-c", "ulimit -f " + LONGEST_ANSWER / 512 + "; exec \"$@\"", "sh"));
    if (!SandboxUser.PRIVILEGED) {
      // From a user namespace, no process outside it can be looked into.
      Collections.addAll(command, Bubblewrap.systemTool("unshare"), "--map-current-user");
    } else if (!name.equals("dmesg")) {
      Collections.addAll(
          command, Bubblewrap.systemTool("unshare"), "--setgid=" + GROUP, "--setuid=" + user);
    }
    // Where this user cannot follow, a relative path must fail rather than name another disk.
    Collections.addAll(
        command,
        "/bin/sh",
        "-c",
        "cd -- \"$0\" 2>/dev/null || for word; do case $word in .*) echo \"cannot enter $0\" >&2; exit 1;; esac; done; exec \"$@\"",
        from);
    command.add(Host.program(name).map(Path::toString).orElse(name));
    command.addAll(arguments);
    ProcessBuilder builder =
        new ProcessBuilder(command)
            .directory(new File("/"))
            .redirectInput(new File("/dev/null"))
            .redirectOutput(out.toFile())
            .redirectError(err.toFile());
    builder.environment().clear();
    builder.environment().putAll(Map.of("PATH", Bubblewrap.PATH, "LANG", "C.UTF-8"));
    Process program = builder.start();
    running = program;
    try {
      if (!closed && program.waitFor(PATIENCE.toSeconds(), TimeUnit.SECONDS)) {
        return program.exitValue();
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
    program.destroyForcibly();
    Files.writeString(err, name + ": it did not answer within " + Units.duration(PATIENCE) + "\n");
    return 124;
  }
}
