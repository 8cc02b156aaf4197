package dev.wpkg.bench;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Usage;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;

/**
 * SWUpdate's daemon, warm, with its sockets in a scratch folder. Its command idles for a second.
 */
final class SwUpdate implements AutoCloseable {
  private final Path folder;
  private final Process daemon;

  SwUpdate(Path folder) throws IOException {
    this.folder = Files.createDirectory(folder);
    Shell.sh(
            folder,
            "mkdir tmp installed; openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out certificate -subj /CN=bench"
                + " -addext keyUsage=digitalSignature -addext extendedKeyUsage=emailProtection")
        .ok();
    daemon =
        command("swupdate", "-k", "certificate", "-H", "bench:1", "-M", "-m")
            .redirectErrorStream(true)
            .redirectOutput(folder.resolve("log").toFile())
            .start();
    await().until(() -> Files.exists(folder.resolve("tmp/sockinstctrl")));
  }

  /** A signed image with the payload gzipped. The time runs until the daemon logs its success. */
  Callable<Double> file(Path payload) {
    Shell.sh(
            folder,
            """
        gzip < "$1" > payload.gz
        echo "software = { version = \\"1\\"; hardware-compatibility = [\\"1\\"]; files: ({ filename = \\"payload.gz\\";
          path = \\"$PWD/installed/payload\\"; compressed = \\"zlib\\"; sha256 = \\"$(sha256sum payload.gz | cut -c1-64)\\"; }); }" > sw-description
        openssl cms -sign -in sw-description -out sw-description.sig -signer certificate -inkey key -outform DER -nosmimecap -binary
        printf '%s\\n' sw-description sw-description.sig payload.gz | cpio -o -H crc --quiet > image.swu""",
            payload)
        .ok();
    return () -> {
      Files.deleteIfExists(folder.resolve("installed/payload"));
      long before = successes();
      long start = System.nanoTime();
      Process client =
          command("swupdate-client", "image.swu")
              .redirectErrorStream(true)
              .redirectOutput(ProcessBuilder.Redirect.DISCARD)
              .start();
      await()
          .atMost(Duration.ofMinutes(2))
          .pollInterval(Duration.ofMillis(5))
          .until(() -> successes() > before);
      double time = Timing.since(start);
      assertThat(client.waitFor(30, TimeUnit.SECONDS)).isTrue();
      assertThat(Files.mismatch(payload, folder.resolve("installed/payload"))).isEqualTo(-1);
      return time;
    };
  }

  long residentKilobytes() {
    return Usage.of(daemon.pid()).residentKilobytes();
  }

  @Override
  public void close() {
    daemon.descendants().forEach(ProcessHandle::destroyForcibly);
    daemon.destroyForcibly();
  }

  private long successes() {
    return Shell.text(folder.resolve("log"))
        .lines()
        .filter(line -> line.contains("SWUPDATE successful"))
        .count();
  }

  private ProcessBuilder command(Object... words) {
    ProcessBuilder command = Shell.builder(words).directory(folder.toFile());
    command.environment().put("TMPDIR", folder.resolve("tmp") + "/");
    return command;
  }
}
