package dev.wpkg.cli;

import dev.wpkg.daemon.Doctor;
import dev.wpkg.os.Finding;
import dev.wpkg.text.Json;
import java.util.List;
import java.util.Locale;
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
  public Integer call() {
    List<Finding> findings = Doctor.examine(options.home(), options.settings());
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

  private static String level(Finding finding) {
    return finding.level().name().toLowerCase(Locale.ROOT);
  }
}
