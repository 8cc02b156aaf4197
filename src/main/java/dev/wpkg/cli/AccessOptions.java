package dev.wpkg.cli;

import dev.wpkg.fleet.Options;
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

/** How the fleet commands reach devices and brokers. */
final class AccessOptions {
  private static final int MOST_PARALLEL = 1000;

  @Option(
      names = "--parallel",
      paramLabel = "N",
      description = "Devices under way at once (default: 64).")
  private int parallel = 64;

  @Option(
      names = {"--deadline", "--timeout"},
      paramLabel = "TIME",
      description = "How long to wait for each device (default: 10m; for a status at most 30s).")
  private String deadline = "10m";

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

  Options options(Duration queue, Path replies, boolean confirms) {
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

    return new Options(
        parallel,
        patience,
        queue,
        replies,
        new ClientTls(ca, certificate, key),
        identities,
        System.getenv(),
        confirms);
  }

  static Duration duration(String option, String text) {
    try {
      return Units.parseDuration(text);
    } catch (IllegalArgumentException e) {
      throw new UsageException(option + ": " + e.getMessage() + ", found \"" + text + "\".", e);
    }
  }
}
