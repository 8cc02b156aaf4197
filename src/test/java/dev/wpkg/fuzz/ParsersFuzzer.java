package dev.wpkg.fuzz;

/** Gives each input to all four parsers, so that a short run starts Jazzer only once. */
public final class ParsersFuzzer {
  private ParsersFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) throws Exception {
    ManifestFuzzer.fuzzerTestOneInput(input);
    ListingFuzzer.fuzzerTestOneInput(input);
    AddressFuzzer.fuzzerTestOneInput(input);
    ControlFuzzer.fuzzerTestOneInput(input);
  }
}
