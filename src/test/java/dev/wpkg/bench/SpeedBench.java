package dev.wpkg.bench;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.zip.GZIPInputStream;

/** A large package from arrival to receipt, beside Mender, SWUpdate and tar. */
final class SpeedBench {
  static final Path PAYLOAD = Path.of(System.getProperty("java.home"), "lib/modules");

  private SpeedBench() {}

  static void payload(Path folder) throws Exception {
    Path installed = Files.createDirectory(folder.resolve("installed"));
    Path key = Packages.key(folder.resolve("key"));
    Path file = signedPayload(folder.resolve("payload.wpk"), key, installed, 1);
    try (Daemon daemon = Daemon.start(folder.resolve("home"));
        SwUpdate swUpdate = new SwUpdate(folder.resolve("swupdate"))) {
      daemon.trust(key, "write:" + installed);
      Path untarred = Files.createDirectory(folder.resolve("untarred"));
      double[] times =
          Timing.medians(
              2,
              9,
              List.<Callable<Double>>of(
                      () -> {
                        double time = install(daemon, file, installed);
                        assertThat(Files.mismatch(PAYLOAD, installed.resolve("payload-0")))
                            .isEqualTo(-1);
                        return time;
                      },
                      new Mender(folder.resolve("mender")).singleFile(PAYLOAD),
                      swUpdate.file(PAYLOAD),
                      () -> Timing.command(Shell.builder("tar", "-xzf", file, "-C", untarred)),
                      () -> inflateAndHash(file),
                      () -> copyAndFlush(untarred.resolve("copy")))
                  .stream()
                  .map(SpeedBench::afterSync)
                  .toList());
      System.out.println(
          "A signed "
              + Files.size(PAYLOAD) / 1_000_000
              + " MB file (the JDK's lib/modules), gzipped, verified and put in place:");
      Timing.figure("wpkg, warm daemon, with undo, flushed to disk", times[0], "ms");
      Timing.figure("mender install, cold command, single-file module, flushed", times[1], "ms");
      Timing.figure("SWUpdate, warm daemon", times[2], "ms");
      Timing.figure("tar -xzf, unsigned, not flushed", times[3], "ms");
      Timing.target("wpkg / the faster peer", times[0] / Math.min(times[1], times[2]), "x", 0.4);
      Timing.figure("zlib's inflating and OpenSSL's hashing alone, on one core", times[4], "ms");
      Timing.figure(
          "cp and sync alone, which cannot start before the signature holds", times[5], "ms");
      double floor = times[4] / Runtime.getRuntime().availableProcessors() + times[5];
      Timing.figure(
          "those two, with the first shared among all cores / Mender", floor / times[1], "x");
    }
  }

  /** The signature covers the content, and the receipt has the digest of the package. */
  private static double inflateAndHash(Path file) throws Exception {
    long start = System.nanoTime();
    try (InputStream content = new GZIPInputStream(Files.newInputStream(file), 1 << 16)) {
      byte[] buffer = new byte[1 << 18];
      long bytes = 0;
      for (int read = 0; read >= 0; read = content.read(buffer)) {
        bytes += read;
      }
      assertThat(bytes).isGreaterThan(Files.size(PAYLOAD));
    }
    return Timing.since(start)
        + Timing.command(Shell.builder("openssl", "dgst", "-sha256", PAYLOAD, file));
  }

  private static double copyAndFlush(Path copy) throws Exception {
    double time =
        Timing.command(Shell.builder("sh", "-c", "cp \"$0\" \"$1\" && sync \"$1\"", PAYLOAD, copy));
    Files.delete(copy);
    return time;
  }

  /** Makes a package that moves {@code copies} of the payload into {@code target}. */
  static Path signedPayload(Path file, Path key, Path target, int copies) throws IOException {
    Path source = Packages.folder(file, "mv payload-* " + target, "%wpkg-needs: write:" + target);
    for (int copy = 0; copy < copies; copy++) {
      Files.copy(PAYLOAD, source.resolve("payload-" + copy));
    }
    Wpkg.run("pack", source, "-o", file, "--key", key).ok();
    Folders.delete(source);
    return file;
  }

  /** Times a package that fills {@code target}, which is emptied first. */
  static double install(Daemon daemon, Path file, Path target) throws Exception {
    for (Path old : Folders.list(target)) {
      Folders.delete(old);
    }
    return Timing.arrival(daemon, file);
  }

  /** Keeps one contender's unwritten pages out of the next one's time. */
  static Callable<Double> afterSync(Callable<Double> contender) {
    return () -> {
      Shell.run("sync").ok();
      return contender.call();
    };
  }
}
