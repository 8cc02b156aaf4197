package dev.wpkg.cli;

import dev.wpkg.format.Rejection;
import dev.wpkg.format.age.AgeIdentities;
import dev.wpkg.job.Status;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** What the commands share that read one package and report on it. */
final class PackageOptions {
  @Parameters(paramLabel = "FILE", description = "The package.")
  private Path file;

  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  boolean json() {
    return json;
  }

  String name() {
    return Folders.name(file);
  }

  Path file() {
    if (!Files.isRegularFile(file)) {
      throw new UsageException(
          Files.isDirectory(file)
              ? file + " is a folder. Build a package from it with wpkg pack."
              : "there is no file " + file + ". Check its name.");
    }
    return file;
  }

  /**
   * Reports a rejection, as JSON in the field {@code error} of {@code report}; returns exit code 3.
   */
  static int rejected(String name, Rejection rejection, boolean json, Json report) {
    if (json) {
      Json error = new Json().put("code", rejection.code()).put("message", rejection.getMessage());
      Terminal.out.print(report.put("error", error).pretty());
    } else {
      Terminal.err.println(Printable.line(name + " rejected: " + rejection.getMessage()));
    }
    return Status.REJECTED.exitCode();
  }

  /** Reads a file of age keys that an option names. */
  static AgeIdentities identities(Path file) {
    try {
      return AgeIdentities.read(file);
    } catch (IOException e) {
      throw new UsageException(Failures.reason(e));
    }
  }
}
