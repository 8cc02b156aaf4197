package dev.wpkg.cli;

import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.LineSettings;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.control.ControlClient;
import dev.wpkg.bluetooth.control.SerialConsole;
import dev.wpkg.bluetooth.kernel.Tty;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.Callable;
import java.util.function.Function;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "serialbluetooth",
    description =
        "Offers the Bluetooth control socket's commands on a serial port, until QUIT. After an RFCOMM call the port carries its data; +++ between two pauses of a second returns to commands.",
    footer = {"", "Example:", "  wpkg serialbluetooth /dev/ttyUSB0 --baud 115200"})
final class SerialbluetoothCommand implements Callable<Integer> {
  private static final Duration GUARD = Duration.ofSeconds(1);
  private static final Duration RETRY = Duration.ofSeconds(2);

  @Parameters(paramLabel = "TTY", description = "The serial port.")
  private Path port;

  @Option(names = "--baud", paramLabel = "N", description = "The speed. Default: 9600.")
  private String baud = "9600";

  @Option(
      names = "--frame",
      paramLabel = "8N1",
      description = "Data bits, parity and stop bits. Default: 8N1.")
  private String frame = "8N1";

  @Option(names = "--flow", paramLabel = "KIND", description = "none (default), rtscts or xonxoff.")
  private String flow = "none";

  @Mixin private BtcliRadio radio;
  @Mixin private HomeOptions options;

  private interface Opening<T> {
    T open() throws IOException;
  }

  /** What fails at the start is an error. What goes away later is waited for. */
  @Override
  public Integer call() throws IOException, InterruptedException {
    LineSettings line =
        new LineSettings(
            checked("--baud", baud, LineSettings::parseBaud),
            checked("--frame", frame, LineSettings::parseFrame),
            checked("--flow", flow, LineSettings::parseFlow));
    Tty tty = Tty.open(port, line);
    ControlClient control = null;
    try {
      control = radio.open(options);
      while (true) {
        SerialConsole.Outcome outcome;
        try (Link serial = tty.attach()) {
          outcome = new SerialConsole(serial, control, GUARD).run();
        }
        control.close();
        if (outcome == SerialConsole.Outcome.QUIT) {
          return 0;
        } else if (outcome == SerialConsole.Outcome.PORT_GONE) {
          tty.close();
          tty = again(port + " has gone", () -> Tty.open(port, line));
        }
        control =
            outcome == SerialConsole.Outcome.PORT_GONE
                ? radio.open(options)
                : again("the control socket has closed", () -> radio.open(options));
      }
    } finally {
      Closing.quietly(control, tty);
    }
  }

  private static <T> T again(String why, Opening<T> opening) throws IOException {
    Terminal.err.println("wpkg: " + Printable.line(why) + "; waiting for it");
    while (true) {
      Threads.sleep(RETRY);
      try {
        return opening.open();
      } catch (IOException notYet) {
        // It is tried again.
      }
    }
  }

  private static <T> T checked(String option, String value, Function<String, T> parser) {
    try {
      return parser.apply(value);
    } catch (IllegalArgumentException e) {
      throw new UsageException(option + ": " + e.getMessage() + ", found " + value + ".", e);
    }
  }
}
