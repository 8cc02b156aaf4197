package dev.wpkg.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.format.Limits;
import dev.wpkg.format.Listing;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Signature;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Optional;

/** A listing that parses is written back the same, and no input passes as a genuine signature. */
public final class ListingFuzzer {
  private static final Limits LIMITS = new Limits(1 << 20, 1 << 20, 100, 0);

  private ListingFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) {
    String text = new String(input, UTF_8);
    for (String listing : List.of(text, "wpkg-listing 1\n" + text + "\n")) {
      byte[] bytes = listing.getBytes(UTF_8);
      if (rewritten(bytes).filter(again -> !Arrays.equals(again, bytes)).isPresent()) {
        throw new AssertionError("two spellings of one listing");
      }
    }
    String armoured =
        "wpkg-listing 1\n-----BEGIN SSH SIGNATURE-----\n"
            + Base64.getEncoder().encodeToString(input)
            + "\n-----END SSH SIGNATURE-----\n";
    if (verifies(input) || verifies(armoured.getBytes(UTF_8))) {
      throw new AssertionError("a signature that no one made");
    }
  }

  private static Optional<byte[]> rewritten(byte[] bytes) {
    try {
      return Optional.of(Listing.write(Listing.parse(bytes, bytes.length, LIMITS).entries()));
    } catch (Rejection refused) {
      return Optional.empty();
    }
  }

  private static boolean verifies(byte[] file) {
    try {
      Signature.parse(file).verify();
      return true;
    } catch (Rejection refused) {
      return false;
    }
  }
}
