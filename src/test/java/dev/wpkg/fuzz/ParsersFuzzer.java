package dev.wpkg.fuzz;

/** Gives each input to all targets but the slowest, so that a short run starts Jazzer only once. */
public final class ParsersFuzzer {
  private ParsersFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) throws Exception {
    ManifestFuzzer.fuzzerTestOneInput(input);
    ListingFuzzer.fuzzerTestOneInput(input);
    AddressFuzzer.fuzzerTestOneInput(input);
    ControlFuzzer.fuzzerTestOneInput(input);
    TarFuzzer.fuzzerTestOneInput(input);
    ContainerFuzzer.fuzzerTestOneInput(input);
    SignatureFuzzer.fuzzerTestOneInput(input);
    EnvelopeFuzzer.fuzzerTestOneInput(input);
    FleetFuzzer.fuzzerTestOneInput(input);
    PhoneFuzzer.fuzzerTestOneInput(input);
    ObexServerFuzzer.fuzzerTestOneInput(input);
    SshFilesFuzzer.fuzzerTestOneInput(input);
    RsyncFuzzer.fuzzerTestOneInput(input);
    JsonFuzzer.fuzzerTestOneInput(input);
  }
}
