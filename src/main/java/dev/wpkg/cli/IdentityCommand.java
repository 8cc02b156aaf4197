package dev.wpkg.cli;

import dev.wpkg.job.JobSettings;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Json;
import dev.wpkg.trust.DeviceKeys;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
    name = "identity",
    description =
        "Prints this device's age recipient and the key that signs its receipts. The first use makes them.",
    footer = {"", "Examples:", "  wpkg identity", "  wpkg identity --add fleet.key"})
final class IdentityCommand implements Callable<Integer> {
  @Option(
      names = "--add",
      paramLabel = "FILE",
      description = "Also decrypt with the fleet key in FILE, which age-keygen has made.")
  private @Nullable Path added;

  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    Settings settings = options.settings();
    DeviceKeys keys = new DeviceKeys(options.home());
    if (added != null) {
      keys.addFleetIdentities(PackageOptions.identities(added));
    }
    String device = Facts.of(settings).id();
    String recipient = keys.recipient();
    String receiptKey = keys.receiptKey().publicKey().toString();
    List<String> fleet = keys.fleetIdentities().recipients();
    boolean signs = settings.get(JobSettings.SIGN_RECEIPTS);
    if (json) {
      Terminal.out.print(
          new Json()
              .put("device", device)
              .put("recipient", recipient)
              .put("fleetRecipients", fleet)
              .put("receiptKey", receiptKey)
              .put("signsReceipts", signs)
              .pretty());
      return 0;
    }
    List<List<String>> rows = new ArrayList<>();
    rows.add(List.of("device", device));
    rows.add(List.of("recipient", recipient));
    fleet.forEach(shared -> rows.add(List.of("fleet recipient", shared)));
    rows.add(List.of("receipt key", receiptKey));
    rows.add(List.of("signs receipts", signs ? "yes" : "no; set receipt.sign=true"));
    Terminal.table(rows);
    return 0;
  }
}
