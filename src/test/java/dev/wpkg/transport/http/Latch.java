package dev.wpkg.transport.http;

import dev.wpkg.testing.Packages;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Holds a test package's script at a known point, until the test lets it go on. */
record Latch(Path folder) {
  static Latch in(Path scratch) throws IOException {
    return new Latch(Files.createDirectories(scratch.toRealPath().resolve("latch")));
  }

  /** Returns the daemon's setting that lets packages see the latch. */
  String setting() {
    return "trust.unsigned-grants=read:" + folder;
  }

  /** Makes a package that runs {@code before}, waits for {@link #release}, and runs the rest. */
  Path script(Path file, String before, String after, String... tags) throws IOException {
    Files.deleteIfExists(folder.resolve("go"));
    return Packages.script(
        file,
        "%s\nuntil [ -e '%s/go' ]; do sleep 0.05; done\n%s".formatted(before, folder, after),
        "%wpkg-needs: read:" + folder,
        String.join("\n", tags));
  }

  void release() throws IOException {
    Files.writeString(folder.resolve("go"), "");
  }
}
