package dev.wpkg.cli;

import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.AdmissionCheck;
import dev.wpkg.job.Journal;
import dev.wpkg.job.JournalLedger;
import dev.wpkg.job.PackageOpener;
import dev.wpkg.sandbox.Sandbox;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import dev.wpkg.text.Units;
import dev.wpkg.trust.Admission;
import dev.wpkg.trust.Ledger;
import dev.wpkg.trust.Policy;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
    name = "verify",
    description = "Says whether this device would accept a package. Exits with 3 if it would not.",
    footer = {
      "",
      "Examples:",
      "  wpkg verify timezone.wpk",
      "  wpkg verify timezone.wpk --source usb"
    })
final class VerifyCommand implements Callable<Integer> {
  private static final List<String> AUTHENTICATED = List.of("run", "inbox", "ftp", "ssh", "http");
  private static final List<String> OTHERS =
      List.of("usb", "obex", "anonymous-ftp", "mqtt", "remote", "hawkbit", "sms");

  @Mixin private PackageOptions input;

  @Option(
      names = "--source",
      paramLabel = "WORD",
      description =
          "How it would come: run (default), inbox, ftp, ssh or http, which know their sender; or"
              + " usb, obex, anonymous-ftp, mqtt, remote, hawkbit or sms, which do not.")
  private String source = "run";

  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    if (!AUTHENTICATED.contains(source) && !OTHERS.contains(source)) {
      throw new UsageException(
          "--source: expected one of %s, %s, found %s."
              .formatted(String.join(", ", AUTHENTICATED), String.join(", ", OTHERS), source));
    }
    Json report = new Json().put("package", input.name()).put("source", source);
    Admission admission;
    try {
      admission = admit();
    } catch (Rejection rejection) {
      return PackageOptions.rejected(
          input.name(), rejection, input.json(), report.put("accepted", false));
    }
    String timeout = Units.duration(admission.timeout());
    if (input.json()) {
      report
          .put("accepted", true)
          .put("signer", admission.signer())
          .put("grants", admission.grants())
          .put("timeout", timeout)
          .put("error", null);
      Terminal.out.print(report.pretty());
    } else {
      Terminal.out.println(Printable.line(input.name() + " would be accepted."));
      Terminal.table(
          List.of(
              List.of("source", source),
              List.of("signer", admission.signer().orElse("not signed")),
              List.of(
                  "grants", admission.grants().isEmpty() ? "none" : Grant.join(admission.grants())),
              List.of("timeout", timeout)));
    }
    return 0;
  }

  private Admission admit() throws Rejection, IOException {
    Settings settings = options.settings();
    Policy policy = new Policy(options.home(), settings, Facts.of(settings), Clock.systemUTC());
    Sender sender = new Sender(source, AUTHENTICATED.contains(source), "");
    Ledger ledger = new LazyLedger(options.home());
    Path file = input.file();
    PackageOpener opener = new PackageOpener(options.home(), settings, policy);
    try (ScratchFolder scratch = new ScratchFolder()) {
      return new AdmissionCheck(
              policy, new Sandbox(options.home(), settings), options.home(), settings)
          .admit(
              opener.read(file, policy::screen, sender, ledger, scratch::path, seen -> {}),
              sender,
              ledger);
    }
  }

  /** Opens the journal only for a package that has an id or a sequence, and creates no home. */
  private record LazyLedger(Home home) implements Ledger {
    @Override
    public Optional<String> succeededJob(String packageId) throws IOException {
      if (Files.notExists(home.state())) {
        return Optional.empty();
      }
      try (Journal journal = Journal.open(home)) {
        return new JournalLedger(journal).succeededJob(packageId);
      }
    }

    @Override
    public boolean isLinkFromPackage(Path link) throws IOException {
      if (Files.notExists(home.state())) {
        return false;
      }
      try (Journal journal = Journal.open(home)) {
        return new JournalLedger(journal).isLinkFromPackage(link);
      }
    }

    @Override
    public OptionalLong highestSequence(String name) throws IOException {
      if (Files.notExists(home.state())) {
        return OptionalLong.empty();
      }
      try (Journal journal = Journal.open(home)) {
        return new JournalLedger(journal).highestSequence(name);
      }
    }
  }
}
