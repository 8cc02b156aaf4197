package dev.wpkg.cli;

import dev.wpkg.fleet.Options;
import dev.wpkg.fleet.Payload;
import dev.wpkg.fleet.Progress;
import dev.wpkg.fleet.Report;
import dev.wpkg.fleet.Rollout;
import dev.wpkg.fleet.RolloutState;
import dev.wpkg.format.DryRunEnvelope;
import dev.wpkg.format.age.AgeFile;
import dev.wpkg.settings.UsageException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** What {@code push} and {@code rollout} send. */
final class PayloadOptions {
  /** More than the 2,000 characters that a report keeps of an output can hold. */
  static final int ALL_LINES = 2000;

  @Option(
      names = "--url",
      paramLabel = "URL",
      description = "Have MQTT devices download the package from URL.")
  private @Nullable String url;

  @Option(
      names = "--full",
      paramLabel = "FILE",
      description = "The package for devices that lack the base of a delta.")
  private @Nullable Path full;

  @Option(
      names = "--full-url",
      paramLabel = "URL",
      description = "Have MQTT devices download that one from URL.")
  private @Nullable String fullUrl;

  @Option(
      names = "--diff",
      description = "Change nothing: do a dry run on the devices, and group their diffs.")
  boolean diff;

  Payload payload(Path file) throws IOException {
    if (full == null && fullUrl != null) {
      throw new UsageException("--full-url needs --full FILE, for the package's digest.");
    }
    Payload payload = Payload.of(file, url);
    if (full != null && Files.isRegularFile(full) && AgeFile.isOne(file) && !AgeFile.isOne(full)) {
      Terminal.err.println(
          "warning: the delta is encrypted and the --full package is not, so anyone on its way can read it. Pack it with --to as well.");
    }
    return prepare(payload);
  }

  Rollout rollout(Payload payload, Options options, RolloutState state, Progress progress)
      throws IOException {
    Payload fallback = full == null ? null : prepare(Payload.of(full, fullUrl));
    Rollout rollout = new Rollout(payload, options, state, progress);
    if (fallback != null) {
      rollout.fallBackTo(fallback);
    }
    return rollout;
  }

  /** Explains the one rejection that does not say what it means in a dry run. */
  void advise(Report report) {
    if (diff
        && report.results().stream()
            .anyMatch(
                result ->
                    result.error() != null && result.error().code().equals("not-an-archive"))) {
      Terminal.err.println(
          "A daemon that is too old for --diff answers that it is no archive. Nothing ran there.");
    }
  }

  private Payload prepare(Payload payload) throws IOException {
    if (!diff) {
      return payload;
    } else if (payload.url() != null) {
      throw new UsageException(
          "--diff sends the package in a wrapper, and so goes with neither --url nor --full-url.");
    }
    Path folder = Files.createTempDirectory("wpkg-diff");
    folder.toFile().deleteOnExit();
    Path file = folder.resolve(payload.name().stem() + ".dry-run.wpk");
    file.toFile().deleteOnExit();
    DryRunEnvelope.wrap(payload.file(), file);
    return Payload.of(file, null);
  }
}
