package dev.wpkg.cli;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class RunIT {
  @TempDir Path folder;

  private Shell.Result run(Object... arguments) {
    return Wpkg.run(
        Stream.concat(Stream.of("run", "--home", folder.resolve("home")), Arrays.stream(arguments))
            .toArray());
  }

  @Test
  void theExitCodeSaysHowItWent() throws IOException {
    assertThat(run(Packages.script(folder.resolve("good.wpk"), "echo hi")).ok().out())
        .isEqualTo("hi\n");
    assertThat(run(Packages.script(folder.resolve("fails.wpk"), "exit 9")).exitCode()).isEqualTo(1);
    assertThat(run(folder.resolve("missing.wpk")).exitCode()).isEqualTo(2);
    Shell.Result typo = run(folder.resolve("good.wpk"), "--set", "job.timeot=1s");
    assertThat(typo.exitCode()).isEqualTo(2);
    assertThat(typo.err()).contains("Did you mean job.timeout?");
    Shell.Result rejected =
        run(Packages.script(folder.resolve("greedy.wpk"), "true", "%wpkg-needs: network"));
    assertThat(rejected.exitCode()).isEqualTo(3);
    assertThat(rejected.err())
        .startsWith("greedy.wpk rejected: ")
        .contains("trust.unsigned-grants");
  }

  @Test
  void aDryRunPrintsADiffAndLeavesTheDeviceAndItsIdsUntouched() throws IOException {
    Path config =
        Files.writeString(
            Files.createDirectory(folder.resolve("etc")).resolve("app.conf"), "a\nold\n");
    String grants = "--set=trust.unsigned-grants=reboot,write:" + config.getParent();
    String reboot = "--set=reboot.command=touch " + folder.resolve("rebooted");
    Path file =
        Packages.script(
            folder.resolve("edit.wpk"),
            "sed -i s/old/new/ " + config,
            "%wpkg-needs: reboot, write:" + config.getParent(),
            "%wpkg-id: edit-1");

    assertThat(run("--dry-run", file, grants, reboot).ok().out())
        .contains(config.toString(), "@@ -1,2 +1,2 @@\n a\n-old\n+new\n");
    assertThat(config).hasContent("a\nold\n");
    assertThat(folder.resolve("rebooted")).doesNotExist();
    assertThat(folder.resolve("home/out")).isEmptyDirectory();
    assertThat(folder.resolve("home/state/dry-runs")).isEmptyDirectory();

    assertThat(run("--json", file, grants, reboot).ok().json().text("status"))
        .isEqualTo("rebooting");
    assertThat(config).hasContent("a\nnew\n");
  }

  @Test
  void aDryRunRefusesAHostPackage() throws IOException {
    Shell.Result result =
        run(
            "--dry-run",
            Packages.script(
                folder.resolve("host.wpk"), "touch " + folder.resolve("ran"), "%wpkg-needs: host"),
            "--set=trust.unsigned-grants=host");
    assertThat(result.exitCode()).isEqualTo(3);
    assertThat(result.err()).contains("host grant");
    assertThat(folder.resolve("ran")).doesNotExist();
  }

  @Test
  void onlySuccessUsesUpAnIdOrASequenceNumber() throws IOException {
    List<String> outcomes = new ArrayList<>();
    for (String[] sent :
        new String[][] {
          {"false", "id: x"},
          {"true", "id: x"},
          {"true", "id: x"},
          {"false", "sequence: s 9"},
          {"true", "sequence: s 5"},
          {"true", "sequence: s 4"}
        }) {
      outcomes.add(
          run("--json", Packages.script(folder.resolve("p.wpk"), sent[0], "%wpkg-" + sent[1]))
              .json()
              .text("status"));
    }
    assertThat(outcomes)
        .containsExactly("failed", "succeeded", "duplicate", "failed", "succeeded", "rejected");
  }

  @Test
  void sigtermUndoesTheRunningPackage() throws Exception {
    Path data = Files.createDirectory(folder.resolve("data"));
    Path file =
        Packages.script(
            folder.resolve("cut.wpk"),
            "touch " + data + "/half; sleep 100",
            "%wpkg-needs: write:" + data);
    Process run =
        Wpkg.builder(
                "run",
                file,
                "--home",
                folder.resolve("home"),
                "--set=trust.unsigned-grants=write:" + data)
            .start();
    await().atMost(Daemon.PATIENCE).until(() -> Files.exists(data.resolve("half")));
    run.toHandle().destroy();
    assertThat(run.waitFor()).isEqualTo(1);
    assertThat(data).isEmptyDirectory();
  }

  @Test
  void theHelpListsEveryCommandAndEachShowsAnExample() {
    List<String> commands =
        Wpkg.run("--help")
            .ok()
            .out()
            .lines()
            .dropWhile(line -> !line.equals("Commands:"))
            .takeWhile(line -> !line.isEmpty())
            .filter(line -> line.matches("  \\w.*"))
            .map(line -> line.strip().split(" ", -1)[0])
            .toList();
    assertThat(commands)
        .contains(
            "serve", "run", "new", "pack", "inspect", "verify", "trust", "status", "jobs",
            "doctor");
    commands.forEach(
        command ->
            assertThat(Wpkg.run(command, "--help").ok().out()).as(command).contains("Example"));
  }
}
