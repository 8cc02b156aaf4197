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
 * The size of a signed delta between the two newest versions of a Debian package, unpacked, beside
 * the full package and {@code zstd --patch-from} on the plain tars.
 */
public final class DeltaBench {
  private static final double TARGET = 1.1;

  /** The first of these is used of which apt offers two versions. */
  private static final List<String> CANDIDATES =
      List.of("libc6", "git", "openssh-client", "libssl3");

  private static final String DIGESTS = "find files -type f -exec sha256sum {} + | LC_ALL=C sort";

  private DeltaBench() {}

  /** Takes a scratch folder, and optionally a package's name. */
  public static void main(String[] arguments) throws IOException {
    Path folder = Path.of(arguments[0]).toAbsolutePath();
    Path key = Packages.key(folder.resolve("key"));
    String name =
        (arguments.length > 1 ? List.of(arguments[1]) : CANDIDATES)
            .stream()
                .filter(one -> versions(one).size() == 2)
                .findFirst()
                .orElseThrow(
                    () ->
                        new IOException(
                            "apt offers no two versions. Run apt-get update, or name another package."));
    List<String> versions = versions(name);
    for (int i = 0; i < 2; i++) {
      Path source = Files.createDirectories(folder.resolve("v" + i));
      Shell.sh(
              source,
              "apt-get -qq download \"$1\" && dpkg-deb -x *.deb files && rm *.deb",
              name + "=" + versions.get(i))
          .ok();
      Files.writeString(
          source.resolve("wpkg.pif"),
          "%wpkg-sequence: app " + i + "\n%wpkg-keep: yes\n%wpkg-prepare:\n" + DIGESTS + "\n");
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
    System.out.printf("%s, %s to %s%n", name, versions.get(0), versions.get(1));
    System.out.printf("full package           %,10d bytes%n", Files.size(folder.resolve("v1.wpk")));
    System.out.printf(
        "zstd --patch-from      %,10d bytes%n", Files.size(folder.resolve("default.zst")));
    System.out.printf("zstd -19 --patch-from  %,10d bytes%n", best);
    System.out.printf(
        "signed delta           %,10d bytes, %.3f times that (target: at most %.1f)%n",
        delta, (double) delta / best, TARGET);
  }

  /** Returns the two newest versions, the older first, or fewer. */
  private static List<String> versions(String name) {
    return Shell.sh(
            Wpkg.CHECKOUT,
            "apt-cache madison \"$1\" | awk '/Packages$/ && !seen[$3]++ {print $3}' | head -2 | tac",
            name)
        .out()
        .lines()
        .toList();
  }

  /** A size counts only if a device gets the new version from it. */
  private static void requireRebuilt(Path folder, Path key) {
    Path home = folder.resolve("home");
    Wpkg.run("trust", "add", "ops", key + ".pub", "--home", home).ok();
    Wpkg.run("run", folder.resolve("v0.wpk"), "--home", home).ok();
    assertThat(Wpkg.run("run", folder.resolve("delta.wpk"), "--home", home).ok().out())
        .isEqualTo(Shell.sh(folder.resolve("v1"), DIGESTS).ok().out());
  }
}
