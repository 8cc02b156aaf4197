package dev.wpkg.testing;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Instant;
import java.util.Random;
import java.util.concurrent.atomic.AtomicLong;

/** Makes packages for tests, with GNU tar unless they are signed. */
public final class Packages {
  /** Each manifest has a time of its own. By the clock's, two packages would be equal by chance. */
  private static final AtomicLong SECONDS = new AtomicLong(1_700_000_000);

  private Packages() {}

  /** Makes a package that runs {@code script}. Each tag is a line such as {@code %wpkg-id: x}. */
  public static Path script(Path file, String script, String... tags) throws IOException {
    return tar(folder(file, script, tags), file);
  }

  /** The same, signed with the private key {@code key}. */
  public static Path signed(Path file, Path key, String script, String... tags) throws IOException {
    Wpkg.run("pack", folder(file, script, tags), "-o", file, "--key", key).ok();
    return file;
  }

  /** Makes a package of about {@code bytes} that prints {@code whole} if its payload is. */
  public static Path large(Path file, int bytes) throws IOException {
    byte[] payload = new byte[bytes];
    new Random(bytes).nextBytes(payload);
    Path folder = folder(file, "test $(wc -c < payload) = " + bytes + " && echo whole");
    Files.write(folder.resolve("payload"), payload);
    return tar(folder, file);
  }

  /** Packs one of packages-examples/ into {@code folder}. */
  public static Path example(String name, Path folder) {
    return tar(
        Wpkg.CHECKOUT.resolve("packages-examples").resolve(name), folder.resolve(name + ".wpk"));
  }

  /** Makes an Ed25519 key without a passphrase, and its {@code .pub} beside it. */
  public static Path key(Path file) {
    Shell.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", "test", "-f", file).ok();
    return file;
  }

  /** Makes a package's source folder beside {@code file}. */
  public static Path folder(Path file, String script, String... tags) throws IOException {
    Path folder = Files.createTempDirectory(file.getParent(), "source");
    Path manifest =
        Files.writeString(
            folder.resolve("wpkg.pif"),
            "%wpkg-version: 2\n" + String.join("\n", tags) + "\n%wpkg-prepare:\n" + script + "\n");
    Files.setLastModifiedTime(
        manifest, FileTime.from(Instant.ofEpochSecond(SECONDS.incrementAndGet())));
    return folder;
  }

  public static Path tar(Path folder, Path file) {
    Shell.sh(folder, "tar -cz . > \"$1\"", file).ok();
    return file;
  }
}
