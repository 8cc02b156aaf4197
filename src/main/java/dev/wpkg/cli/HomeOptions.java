package dev.wpkg.cli;

import dev.wpkg.daemon.Catalog;
import dev.wpkg.job.Device;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Clock;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The options of every command that touches a device's state. */
final class HomeOptions {
  @Option(
      names = "--home",
      paramLabel = "DIR",
      description =
          "Keep all folders under DIR, instead of in /tmp/wpkgd and the system's places. Also WPKG_HOME.")
  private @Nullable Path folder;

  @Option(
      names = "--set",
      paramLabel = "KEY=VALUE",
      description = "Override a setting. May be repeated.")
  private List<String> overrides = new ArrayList<>();

  Home home() {
    String variable = System.getenv().getOrDefault("WPKG_HOME", "");
    if (folder == null && variable.isEmpty()) {
      return Home.standard(System.getenv(), Host.uid() == 0);
    }
    return Home.at(folder != null ? folder : Path.of(variable));
  }

  Settings settings() {
    return Settings.load(Catalog.settings(), home().settingsFile(), System.getenv(), overrides);
  }

  Device open() throws IOException {
    return Device.open(home(), settings(), Clock.systemUTC());
  }
}
