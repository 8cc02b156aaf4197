package dev.wpkg.sandbox.bubblewrap;

import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Shell;
import java.io.BufferedReader;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SpareCoversTest {
  @TempDir Path scratch;

  @Test
  void aSecretThatIsReplacedWhileTheSandboxIsBuiltIsNoticed() throws IOException {
    Path etc = Files.createDirectory(scratch.resolve("e tc")).toRealPath();
    Path secret = Files.writeString(etc.resolve("secret"), "old");
    SandboxMounts mounts = new SandboxMounts();
    mounts.show(etc);
    mounts.hide(secret);
    List<String> command = new ArrayList<>(List.of("bwrap", "--unshare-all"));
    command.addAll(mounts.options());
    command.addAll(
        List.of("sh", "-c", "cat /proc/self/mountinfo; echo; read go; cat /proc/self/mountinfo"));

    Process sandbox = new ProcessBuilder(command).start();
    try (BufferedReader out = sandbox.inputReader()) {
      String before = out.lines().takeWhile(line -> !line.isEmpty()).collect(joining("\n"));
      Shell.sh(etc, "echo new > next; mv next secret").ok();
      sandbox.getOutputStream().close();
      String after = out.lines().collect(joining("\n"));

      assertThat(SpareSandbox.hasAllCovers(command, before)).as(before).isTrue();
      assertThat(after).isNotEmpty();
      assertThat(SpareSandbox.hasAllCovers(command, after)).as(after).isFalse();
    } finally {
      sandbox.destroyForcibly();
    }
  }
}
