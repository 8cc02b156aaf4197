package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.fleet.Options;
import dev.wpkg.fleet.Payload;
import dev.wpkg.fleet.Progress;
import dev.wpkg.fleet.Report;
import dev.wpkg.fleet.Rollout;
import dev.wpkg.fleet.RolloutState;
import dev.wpkg.fleet.Target;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.Packer;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.SshKeygen;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "exec",
    sortOptions = false,
    description = "Runs one command on a fleet, in each device's sandbox, and groups the answers.",
    footer = {
      "",
      "Examples:",
      "  wpkg exec --inventory fleet.csv -- uname -r",
      "  wpkg exec --inventory fleet.csv --key ops --needs observe -- 'df / | tail -1'"
    })
final class ExecCommand implements Callable<Integer> {
  @Parameters(
      arity = "1..*",
      paramLabel = "COMMAND",
      description = "One word is a line for sh; several are a program and its arguments.")
  private List<String> words = new ArrayList<>();

  @Mixin private SelectionOptions selection;

  @Option(
      names = "--key",
      paramLabel = "KEY",
      description = "Sign it with this SSH key, as MQTT devices need.")
  private @Nullable Path key;

  @Option(
      names = "--needs",
      split = ",",
      paramLabel = "GRANT",
      description = "What it may do, such as observe or read:/etc.")
  private List<String> needs = new ArrayList<>();

  @Mixin private ReportOptions reports;
  @Mixin private FleetOptions fleet;

  @Override
  public Integer call() throws IOException, InterruptedException {
    Options options = fleet.options();
    reports.check(selection);
    Payload payload = pack();
    List<Target> targets = selection.targets(options);
    try (Rollout rollout =
            new Rollout(
                payload,
                options,
                RolloutState.none(),
                new Progress(Terminal.err, Progress.Style.NOTICES));
        StopSignals interrupts = new StopSignals(rollout::interrupt)) {
      Report report = rollout.run(List.of(targets), targets.size(), false);
      Terminal.out.print(
          fleet.json ? report.toJson().pretty() : report.summary(PayloadOptions.ALL_LINES));
      reports.write(report);
      return interrupts.exitWith(selection.exitCode(PushCommand.exitCode(report)));
    }
  }

  /** The command has a file of its own, so that no line of it can be taken for a tag. */
  private Payload pack() throws IOException {
    if (key != null && !Files.isRegularFile(key)) {
      throw new UsageException("there is no key " + key + ". Check its name.");
    }
    Path folder = Files.createTempDirectory("wpkg-exec");
    folder.toFile().deleteOnExit();
    Path file = folder.resolve("exec.wpk");
    file.toFile().deleteOnExit();
    Path source = Files.createDirectory(folder.resolve("source"));
    try (OutputStream out = Files.newOutputStream(file)) {
      Files.write(source.resolve(Manifest.FILE), manifest());
      Files.writeString(
          source.resolve("command"),
          (words.size() == 1
                  ? words.get(0)
                  : words.stream()
                      .map(word -> "'" + word.replace("'", "'\\''") + "'")
                      .collect(Collectors.joining(" ")))
              + "\n");
      Packer packer = Packer.of(source, file);
      packer.write(out, key == null ? null : SshKeygen.sign(packer.listing(), key), false);
    } catch (Rejection e) {
      throw new UsageException("--needs: " + e.getMessage(), e);
    } finally {
      Folders.delete(source);
    }
    return Payload.of(file, null);
  }

  private List<String> manifest() throws Rejection {
    List<String> lines = new ArrayList<>(List.of("%wpkg-version: 2"));
    if (!needs.isEmpty()) {
      lines.add("%wpkg-needs: " + Printable.line(String.join(", ", needs)));
    }
    if (key != null) {
      // Whoever reads a signed package on the broker could otherwise run it again.
      lines.add("%wpkg-id: exec-" + UUID.randomUUID());
    }
    lines.addAll(List.of("%wpkg-prepare:", "exec sh ./command"));
    Manifest.parse(String.join("\n", lines).getBytes(UTF_8));
    return lines;
  }
}
