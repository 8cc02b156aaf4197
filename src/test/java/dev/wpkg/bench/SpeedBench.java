package dev.wpkg.bench;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.Callable;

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
                      () -> Timing.command(Shell.builder("tar", "-xzf", file, "-C", untarred)))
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
    }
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
