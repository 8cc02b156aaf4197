package dev.wpkg.cli;

import dev.wpkg.daemon.Catalog;
import dev.wpkg.job.Device;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.settings.UsageException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** The options of every command that touches a device's state. */
final class HomeOptions {
  /** The commands that ask about a device or its jobs, and so have no cause to make one. */
  private static final Set<String> NEED_A_DEVICE =
      Set.of("jobs", "retry", "cancel", "confirm", "revert");

  @Spec(Spec.Target.MIXEE)
  private @Nullable CommandSpec command;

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

  boolean hasOverrides() {
    return !overrides.isEmpty();
  }

  /** Says so if the home that was named is missing, or is a folder of other things. */
  Optional<String> missingDevice() throws IOException {
    Home home = home();
    Path top = Folders.parent(home.state());
    boolean missing =
        !home.shared()
            && Files.notExists(home.state())
            && Files.notExists(home.etc())
            && !(Files.isDirectory(top) && Folders.list(top).isEmpty());
    return missing
        ? Optional.of(
            "there is no device in %s. Check --home and WPKG_HOME; `wpkg serve` makes a new device."
                .formatted(top))
        : Optional.empty();
  }

  Device open() throws IOException {
    if (command != null && NEED_A_DEVICE.contains(command.name())) {
      Optional<String> missing = missingDevice();
      if (missing.isPresent()) {
        throw new UsageException(missing.get());
      }
    }
    return Device.open(home(), settings(), Clock.systemUTC());
  }
}
