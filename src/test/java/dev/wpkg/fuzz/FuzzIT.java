package dev.wpkg.fuzz;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Shell;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Jazzer on the parsers. The system properties wpkg.fuzz and wpkg.seed give the runs and the seed.
 */
class FuzzIT {
  @TempDir Path folder;

  static List<Class<?>> targets() {
    return Integer.getInteger("wpkg.fuzz") == null
        ? List.of(ParsersFuzzer.class)
        : List.of(
            ManifestFuzzer.class, ListingFuzzer.class, AddressFuzzer.class, ControlFuzzer.class);
  }

  @ParameterizedTest
  @MethodSource("targets")
  void noInputCrashesAParser(Class<?> target) throws Exception {
    int runs = Integer.getInteger("wpkg.fuzz", 1000);
    Path log = folder.resolve("log");
    Process jazzer =
        Shell.builder(
                Path.of(System.getProperty("java.home"), "bin/java"),
                "-XX:+UseSerialGC",
                "-XX:TieredStopAtLevel=1",
                "-cp",
                System.getProperty("java.class.path"),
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
}
