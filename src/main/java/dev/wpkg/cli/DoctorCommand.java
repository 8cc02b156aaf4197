package dev.wpkg.cli;

import dev.wpkg.daemon.Doctor;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
    name = "doctor",
    description = "Says what is missing here and how to fix it. Exits 1 if packages cannot run.",
    footer = {"", "Example:", "  wpkg doctor --home ./device"})
final class DoctorCommand implements Callable<Integer> {
  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    Optional<String> missing = options.missingDevice();
    List<Finding> findings =
        missing.isPresent()
            ? examineWithoutDevice(missing.get())
            : Doctor.examine(options.home(), options.settings());
    boolean ok = findings.stream().noneMatch(finding -> finding.level() == Finding.Level.PROBLEM);
    if (json) {
      Terminal.out.print(
          new Json()
              .put("ok", ok)
              .put(
                  "findings",
                  findings.stream()
                      .map(
                          finding ->
                              new Json()
                                  .put("subject", finding.subject())
                                  .put("level", level(finding))
                                  .put("detail", finding.detail()))
                      .toList())
              .pretty());
    } else {
      Terminal.table(
          findings.stream()
              .map(finding -> List.of(level(finding), finding.subject(), finding.detail()))
              .toList());
    }
    return ok ? 0 : 1;
  }

  /** A mistyped home must not become a device, so a scratch one on the same disk stands in. */
  private List<Finding> examineWithoutDevice(String missing) throws IOException {
    Settings settings = options.settings();
    Path wanted = Folders.parent(options.home().state());
    Path existing = wanted;
    while (!Files.exists(existing)) {
      existing = Folders.parent(existing);
    }
    List<Finding> findings = new ArrayList<>(List.of(Finding.warning("home", missing)));
    Path scratch;
    try {
      scratch = Files.createTempDirectory(existing, ".wpkg-doctor-");
    } catch (IOException e) {
      findings.add(
          Finding.problem(
              "state",
              "cannot write in " + existing + ". Choose another home, or run as its owner."));
      return findings;
    }
    try {
      for (Finding found : Doctor.examine(Home.at(scratch), settings)) {
        if (!found.subject().equals("journal")) {
          String detail = found.detail().replace(scratch.toString(), wanted.toString());
          findings.add(new Finding(found.subject(), found.level(), detail));
        }
      }
    } finally {
      Folders.delete(scratch);
    }
    return findings;
  }

  private static String level(Finding finding) {
    return finding.level().name().toLowerCase(Locale.ROOT);
  }
}
