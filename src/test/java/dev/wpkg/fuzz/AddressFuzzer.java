package dev.wpkg.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.format.ReturnAddress;
import java.util.List;

/** An address that parses means the same when it is stored or logged and parsed again. */
public final class AddressFuzzer {
  private static final List<String> STARTS =
      List.of("", "scp://", "http://", "file://", "usb://", "x://");

  private AddressFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) {
    for (String start : STARTS) {
      ReturnAddress address;
      try {
        address = ReturnAddress.parse(start + new String(input, UTF_8));
      } catch (IllegalArgumentException refused) {
        if (!String.valueOf(refused.getMessage()).startsWith("expected ")) {
          throw refused;
        }
        continue;
      }
      check(address);
    }
  }

  static void check(ReturnAddress address) {
    ReturnAddress stored = ReturnAddress.parse(address.text());
    ReturnAddress logged = ReturnAddress.parse(address.toString());
    if (!stored.equals(address)
        || !place(stored).equals(place(address))
        || !stored.password().equals(address.password())
        || !place(logged).equals(place(address))
        || logged.password().isPresent()
        || logged.query().isPresent()) {
      throw new AssertionError("it changes its meaning: " + address.text());
    }
  }

  private static List<Object> place(ReturnAddress address) {
    return List.of(
        address.scheme(), address.user(), address.host(), address.port(), address.path());
  }
}
