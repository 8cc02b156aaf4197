package dev.wpkg.cli;

import dev.wpkg.fleet.Options;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.UsageException;
import java.nio.file.Files;
import java.nio.file.Path;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** The options that the commands share that send a package. */
final class FleetOptions {
  @Mixin private AccessOptions access;

  @Option(
      names = {"-o", "--replies"},
      paramLabel = "DIR",
      description = "Save each device's replies in DIR/NAME (default: replies).")
  private Path replies = Path.of("replies");

  @Option(names = "--json", description = "Print the report as JSON.")
  boolean json;

  @Option(
      names = "--queue",
      paramLabel = "TIME",
      description = "Have the broker keep it for offline devices this long after the deadline.")
  private String queue = "0s";

  @Option(
      names = "--no-confirm",
      description = "Leave it to a person to confirm a job with %%wpkg-confirm.")
  private boolean noConfirm;

  Options options() {

    requireFolder("--replies", replies);
    return access.options(AccessOptions.duration("--queue", queue), replies, !noConfirm);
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
}
