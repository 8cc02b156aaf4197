package dev.wpkg.cli;

import dev.wpkg.bluetooth.control.ControlClient;
import dev.wpkg.settings.UsageException;
import java.io.IOException;
import picocli.CommandLine.Option;

/** The option that picks one of several adapters. */
final class BtcliRadio {
  @Option(
      names = "--radio",
      paramLabel = "N",
      description = "Use the Nth adapter that bluetooth.adapter names. Default: 1.")
  private int number = 1;

  ControlClient open(HomeOptions options) throws IOException {
    if (number < 1) {
      throw new UsageException("--radio: expected 1 or more, found " + number + ".");
    }
    return ControlClient.open(options.home(), options.settings(), number - 1);
  }
}
