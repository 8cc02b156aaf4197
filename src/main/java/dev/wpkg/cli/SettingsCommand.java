package dev.wpkg.cli;

import dev.wpkg.daemon.Catalog;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Setting;
import dev.wpkg.settings.SettingValue;
import dev.wpkg.settings.UsageException;
import dev.wpkg.setup.SettingsListing;
import dev.wpkg.text.Json;
import dev.wpkg.text.Nearest;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.stream.Stream;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "settings",
    description =
        "Prints the settings in force and where each came from: those of the running daemon, or else those that one would start with. Secrets are hidden.",
    footer = {"", "Examples:", "  wpkg settings --changed", "  wpkg settings ftp. listen"})
final class SettingsCommand implements Callable<Integer> {
  @Parameters(paramLabel = "PREFIX", description = "Only the keys that start like this.")
  private List<String> prefixes = new ArrayList<>();

  @Option(names = "--changed", description = "Leave out the defaults.")
  private boolean changed;

  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  @Mixin private HomeOptions options;

  @CommandLine.Spec private CommandLine.Model.CommandSpec spec;

  @Override
  public Integer call() throws IOException {
    Home home = options.home();
    List<String> overrides = spec.findOption("--set").getValue();
    Optional<SettingsListing> daemon =
        overrides.isEmpty() ? SettingsListing.ofDaemon(home) : Optional.empty();
    SettingsListing listing =
        daemon.isPresent() ? daemon.get() : SettingsListing.of(home, options.settings());
    boolean stale = !listing.isCurrent(home);
    List<SettingValue> rows = select(listing.values());
    if (json) {
      Terminal.out.print(
          new Json()
              .put("file", home.settingsFile())
              .put("ofDaemon", daemon.isPresent())
              .put("restartNeeded", stale)
              .put(
                  "settings",
                  rows.stream()
                      .map(
                          row ->
                              new Json()
                                  .put("key", row.key())
                                  .put("value", row.value())
                                  .put("origin", row.origin()))
                      .toList())
              .pretty());
      return 0;
    }
    Terminal.table(
        rows.stream()
            .map(row -> List.of(row.key(), row.origin().toString(), row.value()))
            .toList());
    if (stale) {
      Terminal.err.println(
          Printable.line(
              home.settingsFile()
                  + " has changed since the daemon started. `wpkg restart` applies it."));
    }
    return 0;
  }

  private List<SettingValue> select(List<SettingValue> rows) {
    List<String> keys =
        Stream.concat(
                rows.stream().map(SettingValue::key), Catalog.settings().stream().map(Setting::key))
            .toList();
    for (String prefix : prefixes) {
      if (keys.stream().noneMatch(key -> key.startsWith(prefix))) {
        throw new UsageException(
            "no setting starts with "
                + prefix
                + ". Did you mean "
                + Nearest.to(prefix, keys)
                + "?");
      }
    }
    return rows.stream()
        .filter(row -> !changed || row.origin() != SettingValue.Layer.DEFAULT)
        .filter(row -> prefixes.isEmpty() || prefixes.stream().anyMatch(row.key()::startsWith))
        .toList();
  }
}
