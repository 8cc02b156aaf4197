package dev.wpkg.bench;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/**
 * The size of a signed delta between two consecutive versions of a set of jars, which Maven
 * fetches, beside the full package and {@code zstd --patch-from} on the plain tars.
 */
public final class DeltaBench {
  private static final double TARGET = 1.1;
  private static final List<String> JARS =
      List.of("jetty-server", "jetty-http", "jetty-io", "jetty-util");
  private static final List<String> VERSIONS = List.of("12.1.14", "12.1.15");

  private DeltaBench() {}

  /** Takes a scratch folder. */
  public static void main(String[] arguments) throws IOException {
    Path folder = Path.of(arguments[0]).toAbsolutePath();
    Path key = Packages.key(folder.resolve("key"));
    for (int i = 0; i < 2; i++) {
      Path source = Files.createDirectories(folder.resolve("v" + i));
      fetch(VERSIONS.get(i), source);
      Files.writeString(
          source.resolve("wpkg.pif"),
          "%wpkg-sequence: jetty " + i + "\n%wpkg-keep: yes\n%wpkg-prepare:\nsha256sum *.jar\n");
      Shell.sh(source, "tar --sort=name --mtime=@0 -cf \"$1.tar\" .", source).ok();
      Wpkg.run("pack", source, "-o", source + ".wpk", "--key", key).ok();
    }
    Wpkg.run(
            "pack",
            folder.resolve("v1"),
            "-o",
            folder.resolve("delta.wpk"),
            "--key",
            key,
            "--base",
            folder.resolve("v0.wpk"))
        .ok();
    Shell.sh(
            folder,
            "zstd -qq --patch-from=v0.tar v1.tar -o default.zst && zstd -qq -19 --patch-from=v0.tar v1.tar -o best.zst")
        .ok();
    requireRebuilt(folder, key);
    long delta = Files.size(folder.resolve("delta.wpk"));
    long best = Files.size(folder.resolve("best.zst"));
    System.out.printf("%s, %s to %s%n", String.join(", ", JARS), VERSIONS.get(0), VERSIONS.get(1));
    System.out.printf("full package           %,10d bytes%n", Files.size(folder.resolve("v1.wpk")));
    System.out.printf(
        "zstd --patch-from      %,10d bytes%n", Files.size(folder.resolve("default.zst")));
    System.out.printf("zstd -19 --patch-from  %,10d bytes%n", best);
    System.out.printf(
        "signed delta           %,10d bytes, %.3f times that (target: at most %.1f)%n",
        delta, (double) delta / best, TARGET);
  }

  private static void fetch(String version, Path into) throws IOException {
    for (String jar : JARS) {
      Shell.sh(
              Wpkg.CHECKOUT,
              "mvn -B -q dependency:copy -Dartifact=$1 -DoutputDirectory=\"$2\"",
              "org.eclipse.jetty:" + jar + ":" + version,
              into)
          .ok();
    }
  }

  /** A size counts only if a device gets the new version from it. */
  private static void requireRebuilt(Path folder, Path key) {
    Path home = folder.resolve("home");
    Wpkg.run("trust", "add", "ops", key + ".pub", "--home", home).ok();
    Wpkg.run("run", folder.resolve("v0.wpk"), "--home", home).ok();
    assertThat(Wpkg.run("run", folder.resolve("delta.wpk"), "--home", home).ok().out())
        .isEqualTo(Shell.sh(folder.resolve("v1"), "sha256sum *.jar").ok().out());
  }
}
