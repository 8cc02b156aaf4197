package dev.wpkg.fuzz;

import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Folders;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.extension.AnnotatedElementContext;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.api.io.TempDirFactory;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Jazzer on the parsers. The system properties wpkg.fuzz and wpkg.seed give the runs and the seed.
 */
class FuzzIT {
  /** Jazzer searches its class path for hooks, which takes seconds with all the libraries. */
  private static final Pattern NEEDED =
      Pattern.compile(
          "(test-)?classes|(jazzer|jackson-core|commons|xz|zstd|jagged|slf4j-api|sqlite|sshd|jna)\\b.*");

  @TempDir(factory = InMemory.class)
  Path folder;

  /** Some targets sync what they write, and on a disk would do little but wait. */
  static final class InMemory implements TempDirFactory {
    @Override
    public Path createTempDirectory(AnnotatedElementContext element, ExtensionContext extension)
        throws IOException {
      Path memory = Path.of("/dev/shm");
      return Files.isWritable(memory)
          ? Files.createTempDirectory(memory, "wpkg-fuzz")
          : Files.createTempDirectory("wpkg-fuzz");
    }
  }

  static List<Class<?>> targets() {
    return Integer.getInteger("wpkg.fuzz") == null
        ? List.of(ParsersFuzzer.class)
        : List.of(
            ManifestFuzzer.class,
            ListingFuzzer.class,
            AddressFuzzer.class,
            ControlFuzzer.class,
            TarFuzzer.class,
            ContainerFuzzer.class,
            GzipBlocksFuzzer.class,
            SignatureFuzzer.class,
            EnvelopeFuzzer.class,
            FleetFuzzer.class,
            PhoneFuzzer.class,
            ObexServerFuzzer.class,
            SshFilesFuzzer.class,
            RsyncFuzzer.class,
            JsonFuzzer.class);
  }

  @ParameterizedTest
  @MethodSource("targets")
  void noInputCrashesAParser(Class<?> target) throws Exception {
    // Each input to the side-by-side reader costs it threads and megabytes of buffers.
    int runs = Integer.getInteger("wpkg.fuzz", 1000) / (target == GzipBlocksFuzzer.class ? 10 : 1);
    Path log = folder.resolve("log");
    Process jazzer =
        Shell.builder(
                Path.of(System.getProperty("java.home"), "bin/java"),
                "-XX:+UseSerialGC",
                "-XX:TieredStopAtLevel=1",
                // The daemon's own, so that what would exhaust them is a finding.
                "-Xmx192m",
                "-Xss512k",
                "-cp",
                classPath(),
                "com.code_intelligence.jazzer.Jazzer",
                "--target_class=" + target.getName(),
                "--instrumentation_includes=dev.wpkg.**",
                "--custom_hook_includes=dev.wpkg.**",
                "-runs=" + runs,
                "-seed=" + Long.getLong("wpkg.seed", 1),
                "-timeout=60")
            .directory(folder.toFile())
            .redirectErrorStream(true)
            .redirectOutput(log.toFile())
            .start();
    try {
      assertThat(jazzer.waitFor(20, TimeUnit.MINUTES)).isTrue();
    } finally {
      jazzer.destroyForcibly();
    }
    assertThat(Shell.text(log)).contains("Done " + runs + " runs");
    assertThat(jazzer.exitValue()).isZero();
  }

  /** The built jar gives way to its classes, since its manifest names all the libraries. */
  private static String classPath() {
    return Stream.of(System.getProperty("java.class.path").split(":"))
        .map(entry -> entry.replaceFirst("/wpkg\\.jar$", "/classes"))
        .filter(entry -> NEEDED.matcher(Folders.name(Path.of(entry))).matches())
        .map(entry -> Path.of(entry).toAbsolutePath().toString())
        .collect(joining(":"));
  }
}
