package dev.wpkg.fuzz;

import dev.wpkg.format.Manifest;
import dev.wpkg.format.Rejection;
import dev.wpkg.text.Printable;

/** Any bytes are a manifest or a one-line rejection, and an address in it prints back. */
public final class ManifestFuzzer {
  private ManifestFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) {
    try {
      Manifest manifest = Manifest.parse(input);
      if (manifest.script().contains("\0") || manifest.script().contains("\r")) {
        throw new AssertionError("sh cannot run this script");
      }
      manifest.replyTo().ifPresent(AddressFuzzer::check);
    } catch (Rejection rejection) {
      if (!Printable.line(rejection.getMessage()).equals(rejection.getMessage())) {
        throw new AssertionError("the message is not one printable line", rejection);
      }
    }
  }
}
