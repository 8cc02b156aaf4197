package dev.wpkg.fuzz;

import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.control.Lines;
import dev.wpkg.bluetooth.control.Order;
import dev.wpkg.text.Printable;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;

/** Feeds any bytes to the control socket's parser: each line is an order, or a printable error. */
public final class ControlFuzzer {
  private ControlFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) throws IOException {
    InputStream in = new ByteArrayInputStream(input);
    while (in.available() > 0) {
      try {
        Order.parse(Lines.command(in).orElseThrow());
      } catch (RadioException refused) {
        String message = refused.getMessage();
        if (!Printable.line(message).equals(message)) {
          throw new AssertionError("an error that can forge a line", refused);
        }
      }
    }
  }
}
