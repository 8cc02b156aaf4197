package dev.wpkg;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Set;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** bin/wpkg on each release of Java. */
class LauncherIT {
  @TempDir Path scratch;

  @Test
  void aJobRunsWithNoWarningOnEveryJavaThatIsInstalled() throws IOException {
    Set<Path> homes = new TreeSet<>(Set.of(Path.of(System.getProperty("java.home")).toRealPath()));
    for (String release :
        Shell.sh(
                scratch,
                "grep -lE '^JAVA_VERSION=\"(1[7-9]|[2-9][0-9])' /usr/lib/jvm/*/release || true")
            .out()
            .lines()
            .toList()) {
      homes.add(Path.of(release).getParent().toRealPath());
    }
    Path hello = Packages.script(scratch.resolve("hello.wpk"), "echo hello");

    for (Path home : homes) {
      ProcessBuilder run = Wpkg.builder("run", hello, "--home", scratch.resolve("home"));
      run.environment().put("JAVA_HOME", home.toString());
      assertThat(Shell.run(run).ok().all())
          .as("on %s", home)
          .contains("hello")
          .doesNotContainIgnoringCase("warning")
          .doesNotContain("VFORK");
    }
  }

  @ParameterizedTest
  @CsvSource({
    "17.0.15,VFORK,false",
    "21,VFORK,false",
    "24.0.2,FORK,true",
    "25,FORK,true",
    ",FORK,true"
  })
  void theOptionsSuitTheReleaseThatJavaStates(
      @Nullable String release, String mechanism, boolean nativeAccess) throws IOException {
    Shell.sh(
            scratch,
            "mkdir -p jdk/bin bin; printf '#!/bin/sh\\necho \"$@\"' > jdk/bin/java; chmod +x jdk/bin/java; ln -s ../jdk/bin/java bin")
        .ok();
    if (release != null) {
      Files.writeString(
          scratch.resolve("jdk/release"), "IMPLEMENTOR=\"x\"\nJAVA_VERSION=\"" + release + "\"\n");
    }

    String options =
        Shell.sh(scratch, "JAVA_HOME= PATH=$PWD/bin:$PATH \"$1\"", Wpkg.LAUNCHER).ok().out();

    assertThat(options).contains("launchMechanism=" + mechanism + " ");
    assertThat(options.contains("--enable-native-access")).isEqualTo(nativeAccess);
  }
}
