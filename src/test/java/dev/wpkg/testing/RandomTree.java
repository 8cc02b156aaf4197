package dev.wpkg.testing;

import dev.wpkg.os.Host;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;

/** A tree of every kind of entry, and a script that makes havoc of it, both fixed by a seed. */
public final class RandomTree {
  /** As words of sh; $RAW is not UTF-8. They are few, so that changes collide. */
  private static final List<String> NAMES =
      List.of("a", "b", "c", "'d e'", "é", "\"$RAW\"", "-f", ".g", "'h\ni'", "'%2F+'");

  private static final String PRELUDE = "RAW=$(printf 'x\\377\\376')\n";

  /** A is a path that may exist, B any other, and N a number. */
  private static final List<String> CHANGES =
      List.of(
          "echo N >> @A",
          "echo N > @B",
          ": > @A",
          "cp -p @A t.tmp; printf Z | dd of=@A conv=notrunc; touch -r t.tmp @A; rm -f t.tmp",
          "sed -i s/1/2/ @A",
          "rm -rf @A",
          "mv -fT @A @B",
          "rm -rf @A; mkdir -p @A/x/y; echo N > @A/x/y/z",
          "rm -rf @A; echo N > @A",
          "rm -rf @A; ln -s \"$PWD/../outside\" @A",
          "ln -sfT N @A",
          "ln -fT @A @B",
          "chmod 000 @A",
          "chmod 4711 @A",
          "chmod 500 @A",
          "chown -h N:N @A",
          "touch -h -d @N @A",
          "setfattr -n user.one -v N @A",
          "setfattr -x user.two @A",
          "setfacl -m u:N:rwx @A",
          "setfacl -d -m g:N:rx @A",
          "setfacl -b @A",
          "mkfifo @B");

  private final Random random;
  private final List<String> folders = new ArrayList<>(List.of("."));
  private final List<String> leaves = new ArrayList<>();
  private final List<String> paths = new ArrayList<>(List.of("."));

  public RandomTree(long seed) {
    random = new Random(seed);
  }

  /** Fills {@code folder} with up to {@code entries} entries. */
  public RandomTree plant(Path folder, int entries) throws IOException {
    StringBuilder script = new StringBuilder(PRELUDE + "set -e\n");
    StringBuilder finish = new StringBuilder();
    for (int i = 0; i < entries; i++) {
      String path = anyPath();
      if (!paths.contains(path)) {
        paths.add(path);
        script.append(create(path, finish)).append('\n');
      }
    }
    Fingerprint.sh(Files.createDirectories(folder), script.append(finish).toString());
    return this;
  }

  /**
   * Returns a script for the sandbox that changes {@code folder} at least once, and exits with 0.
   */
  public String changes(Path folder, int steps) {
    StringBuilder script = new StringBuilder(PRELUDE);
    script.append("cd '").append(folder).append("' && echo made > surely-new || exit\n");
    for (int i = 0; i < steps; i++) {
      String first = pick(paths);
      String second = random.nextBoolean() ? pick(paths) : anyPath();
      String change =
          pick(CHANGES)
              .replace("N", Integer.toString(1000 + random.nextInt(9000)))
              .replace("@A", first)
              .replace("@B", second);
      // Opening a named pipe would wait for ever.
      script.append(
          "[ -p " + first + " ] || [ -p " + second + " ] || (" + change + ") 2>/dev/null\n");
    }
    return script.append("true\n").toString();
  }

  private String create(String path, StringBuilder finish) {
    int kind = random.nextInt(10);
    if (kind < 3) {
      folders.add(path);
      decorate(path, List.of("755", "700", "2775", "1777", "555"), finish);
      return "mkdir " + path;
    }
    String other = leaves.isEmpty() ? "" : pick(leaves);
    leaves.add(path);
    if (kind == 3) {
      return "ln -s " + pick(NAMES).replace("-", "") + " " + path;
    } else if (kind <= 5 && !other.isEmpty()) {
      return "ln -P " + other + " " + path;
    } else if (kind == 6 && random.nextBoolean()) {
      return "mkfifo " + path;
    }
    decorate(path, List.of("644", "600", "444", "4755"), finish);
    String hole = random.nextInt(5) == 0 ? "; truncate -s 300K " + path : "";
    return "seq " + pick(List.of(0, 3, 500, 30_000)) + " > " + path + hole;
  }

  private void decorate(String path, List<String> modes, StringBuilder finish) {
    List<String> commands = new ArrayList<>(List.of("setfattr -n user.two -v 0x00ff"));
    commands.add("setfacl -m u:1234:rw");
    if (Host.uid() == 0) {
      commands.add("chown 1234:4321");
    }
    commands.add("chmod " + pick(modes));
    commands.add("touch -d @" + random.nextInt(2_000_000_000) + ".123456789");
    commands.stream()
        .filter(command -> random.nextInt(5) < 2)
        .forEach(command -> finish.append(command + " " + path + "\n"));
  }

  private String anyPath() {
    return pick(folders) + "/" + pick(NAMES);
  }

  private <T> T pick(List<T> choices) {
    return choices.get(random.nextInt(choices.size()));
  }
}
