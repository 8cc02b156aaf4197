package dev.wpkg.testing;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.wpkg.os.Threads;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;

/** Describes a tree by find, sha256sum and getfattr, which share no code with wpkg's undo. */
public final class Fingerprint {
  private static final String SURVEY =
      """
      command -v getfattr > /dev/null || { echo getfattr is missing >&2; exit 1; }
      find . -printf '%i %p|%y|%m|%U:%G|%T@|%l\\0'
      printf '\\0'
      find . -type f -exec sha256sum -z {} +
      find . -exec getfattr -h -d -m - -e hex {} + | tr '\\n' '|' | sed 's/||/\\x00/g'
      true
      """;

  private Fingerprint() {}

  /**
   * Returns sorted lines with each entry's type, mode, owner, time, link target, content and
   * extended attributes, and each group of hard links.
   */
  public static List<String> of(Path folder) throws IOException {
    String[] parts = sh(folder, SURVEY).split("\0\0", 2);
    List<String> lines = new ArrayList<>();
    Map<String, Set<String>> namesByInode = new HashMap<>();
    for (String line : parts[0].split("\0", -1)) {
      String[] fields = line.split(" ", 2);
      lines.add(fields[1]);
      namesByInode.computeIfAbsent(fields[0], inode -> new TreeSet<>()).add(fields[1]);
    }
    namesByInode.values().stream()
        .filter(names -> names.size() > 1)
        .forEach(names -> lines.add("linked " + names));
    for (String line : parts[1].split("\0", -1)) {
      lines.add(Arrays.stream(line.split("\\|", -1)).sorted().collect(Collectors.joining("|")));
    }
    Collections.sort(lines);
    return lines;
  }

  /** Runs a script in {@code folder}, which must succeed, and returns its output byte for byte. */
  public static String sh(Path folder, String script) throws IOException {
    Process process = new ProcessBuilder("sh", "-c", script).directory(folder.toFile()).start();
    CompletableFuture<String> errors =
        CompletableFuture.supplyAsync(
            () -> process.errorReader(ISO_8859_1).lines().collect(Collectors.joining("\n")),
            work -> Threads.start("sh-errors", work));
    String output = new String(process.getInputStream().readAllBytes(), ISO_8859_1);
    if (process.onExit().join().exitValue() != 0) {
      throw new IOException("sh failed: " + errors.join());
    }
    return output;
  }
}
