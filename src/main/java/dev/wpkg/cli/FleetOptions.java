package dev.wpkg.cli;

import dev.wpkg.fleet.Options;
import dev.wpkg.fleet.Payload;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Units;
import dev.wpkg.transport.mqtt.ClientTls;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The options that {@code push} and {@code rollout} share. */
final class FleetOptions {
  private static final int MOST_PARALLEL = 1000;

  @Option(
      names = "--parallel",
      paramLabel = "N",
      description = "Devices under way at once (default: 64).")
  private int parallel = 64;

  @Option(
      names = {"--deadline", "--timeout"},
      paramLabel = "TIME",
      description = "How long to wait for each device (default: 10m).")
  private String deadline = "10m";

  @Option(
      names = {"-o", "--replies"},
      paramLabel = "DIR",
      description = "Save each device's replies in DIR/NAME (default: replies).")
  private Path replies = Path.of("replies");

  @Option(names = "--json", description = "Print the report as JSON.")
  boolean json;

  @Option(
      names = {"-i", "--identity"},
      paramLabel = "FILE",
      description = "An SSH key to try first.")
  private List<Path> identities = new ArrayList<>();

  @Option(
      names = "--ca",
      paramLabel = "FILE",
      description = "Trust these PEM certificates instead of the system's.")
  private @Nullable Path ca;

  @Option(
      names = "--cert",
      paramLabel = "FILE",
      description = "A PEM client certificate, for a broker that asks.")
  private @Nullable Path certificate;

  @Option(
      names = "--cert-key",
      paramLabel = "FILE",
      description = "Its key, unless that is in the same file.")
  private @Nullable Path key;

  @Option(
      names = "--url",
      paramLabel = "URL",
      description = "Have MQTT devices download the package from URL.")
  private @Nullable String url;

  @Option(
      names = "--queue",
      paramLabel = "TIME",
      description = "Have the broker keep it for offline devices this long after the deadline.")
  private String queue = "0s";

  @Option(
      names = "--no-confirm",
      description = "Leave it to a person to confirm a job with %%wpkg-confirm.")
  private boolean noConfirm;

  Payload payload(Path file) {
    return Payload.of(file, url);
  }

  Options options() {
    if (parallel < 1 || parallel > MOST_PARALLEL) {
      throw new UsageException(
          "--parallel: expected 1 to " + MOST_PARALLEL + ", found " + parallel + ".");
    }
    Duration patience = duration("--deadline", deadline);
    if (patience.isZero()) {
      throw new UsageException("--deadline: expected a duration above zero.");
    }
    for (Path file :
        Stream.concat(identities.stream(), Stream.of(ca, certificate, key))
            .filter(Objects::nonNull)
            .toList()) {
      if (!Files.isReadable(file)) {
        throw new UsageException("cannot read " + file + ". Check its name and permissions.");
      }
    }
    requireFolder("--replies", replies);
    return new Options(
        parallel,
        patience,
        duration("--queue", queue),
        replies,
        new ClientTls(ca, certificate, key),
        identities,
        System.getenv(),
        !noConfirm);
  }

  /** Finds out before anything is sent that {@code folder} is writable, or can be made. */
  static void requireFolder(String option, Path folder) {
    Path existing = folder.toAbsolutePath();
    while (!Files.exists(existing)) {
      existing = Folders.parent(existing);
    }
    if (!Files.isDirectory(existing) || !Files.isWritable(existing)) {
      throw new UsageException(
          option + ": " + existing + " is not a folder that you can write to. Name another place.");
    }
  }

  private static Duration duration(String option, String text) {
    try {
      return Units.parseDuration(text);
    } catch (IllegalArgumentException e) {
      throw new UsageException(option + ": " + e.getMessage() + ", found \"" + text + "\".", e);
    }
  }
}
