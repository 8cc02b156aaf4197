package dev.wpkg;

import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * Follows each tutorial in one shell, with a scratch folder as its home. Every {@code sh} block
 * must succeed. A {@code text} block after it is its whole output, where "…" stands for any text,
 * and alone on a line for any lines. Only the ports 2200 to 2209 are replaced, by free ones.
 */
class TutorialsIT {
  private static final Pattern STEP =
      Pattern.compile("(?s)```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?");
  private static final Pattern PORT = Pattern.compile("\\b220\\d\\b");
  private static final String QUICK_START =
      "-XX:TieredStopAtLevel=1 -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote";
  private static final String END_OF_STEP = "end-of-step";

  @TempDir Path scratch;

  static List<Path> tutorials() throws IOException {
    return Folders.list(Wpkg.CHECKOUT.resolve("docs/tutorials"));
  }

  @ParameterizedTest
  @MethodSource("tutorials")
  void worksAsRoot(Path tutorial) throws IOException {
    assumeTrue(Host.uid() == 0, "this needs root: run sudo scripts/test");
    follow(tutorial, Wpkg.CHECKOUT, List.of());
  }

  @ParameterizedTest
  @MethodSource("tutorials")
  void worksAsAnOrdinaryUser(Path tutorial) throws IOException {
    if (Host.uid() != 0) {
      follow(tutorial, Wpkg.CHECKOUT, List.of());
      return;
    }
    // Not a spare id: ssh-keygen needs a user who has a name.
    List<String> asNobody = List.of("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups");
    Path start = Wpkg.CHECKOUT;
    // A checkout in root's home is out of reach. A copy is slower, as it has no class archive.
    if (Shell.run(command(asNobody, "test", "-r", start + "/target/wpkg.jar")).exitCode() != 0) {
      start = scratch.resolve("wpkg");
      Shell.sh(
              Wpkg.CHECKOUT,
              "mkdir \"$1\"; cp -r bin routes packages-examples target/lib target/wpkg.jar \"$1\"",
              start)
          .ok();
    }
    Shell.run("chown", "-R", "65534:65534", scratch).ok();
    follow(tutorial, start, asNobody);
  }

  private void follow(Path tutorial, Path start, List<String> asUser) throws IOException {
    String page = withFreePorts(Shell.text(tutorial));
    var steps = STEP.matcher(page).results().toList();
    assertThat(steps.stream().filter(step -> step.group(2) != null))
        .isNotEmpty()
        .hasSize(page.split("```text", -1).length - 1);
    String script =
        "exec 2>&1; trap 'kill $(jobs -p) 2> /dev/null || true; wait' EXIT; mkdir ~\n"
            + steps.stream()
                .map(step -> step.group(1) + "echo " + END_OF_STEP + "\n")
                .collect(joining());
    ProcessBuilder shell = command(asUser, "bash", "-e", "-c", script).directory(start.toFile());
    Path home = scratch.resolve("home");
    shell.environment().keySet().removeIf(name -> name.matches("XDG_.*|SSH_AUTH_SOCK"));
    shell.environment().put("HOME", home.toString());
    shell.environment().put("WPKG_JAVA_OPTS", QUICK_START);
    // A command that names no home would otherwise use this machine's own folders.
    shell.environment().put("WPKG_HOME", scratch.resolve("stray").toString());

    String[] outputs =
        Shell.run(shell, Duration.ofMinutes(6)).ok().out().split(END_OF_STEP + "\n", -1);

    assertThat(outputs).hasSize(steps.size() + 1);
    for (int i = 0; i < steps.size(); i++) {
      String shown = steps.get(i).group(2);
      if (shown != null) {
        assertThat(outputs[i]).as("%s shows:%n%s", tutorial, shown).matches(pattern(shown));
      }
    }
    assertThat(scratch.resolve("stray")).doesNotExist();
    assertThat(Folders.list(home)).noneMatch(left -> Folders.name(left).startsWith("wpkg-"));
  }

  private static ProcessBuilder command(List<String> asUser, String... words) {
    return Shell.builder(Stream.concat(asUser.stream(), Stream.of(words)).toArray());
  }

  private static String withFreePorts(String page) {
    Map<String, Integer> free = new HashMap<>();
    return PORT.matcher(page)
        .replaceAll(
            port -> free.computeIfAbsent(port.group(), shown -> Shell.freePort()).toString());
  }

  private static String pattern(String shown) {
    return shown
        .lines()
        .map(
            line ->
                line.equals("…")
                    ? "(?:.*\n)*"
                    : Stream.of(line.split("…", -1))
                        .map(Pattern::quote)
                        .collect(joining(".*", "", "\n")))
        .collect(joining());
  }
}
