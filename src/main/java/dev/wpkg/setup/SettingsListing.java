package dev.wpkg.setup;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.api.Internal;
import dev.wpkg.job.journal.ProcessLocks;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.SettingValue;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.zip.CRC32;

/**
 * The settings of a daemon, for the commands to read. It holds no secret's value.
 *
 * @param checksum of the settings file, to notice an edit
 */
@Internal
public record SettingsListing(List<SettingValue> values, long checksum) {
  public static SettingsListing of(Home home, Settings settings) throws IOException {
    return new SettingsListing(settings.listing(), checksum(home));
  }

  /** Returns what the running daemon started with; empty if none is ready. */
  public static Optional<SettingsListing> ofDaemon(Home home) throws IOException {
    Json json;
    try {
      json = Json.parse(Files.readString(saved(home)));
    } catch (NoSuchFileException | IllegalArgumentException noneOrCutByACrash) {
      return Optional.empty();
    }
    try (ProcessLocks locks = new ProcessLocks(home)) {
      if (!locks.isHeld(ProcessLocks.DAEMON)) {
        return Optional.empty();
      }
    }
    return Optional.of(
        new SettingsListing(
            json.list("values", Json.class).stream()
                .map(
                    row ->
                        new SettingValue(
                            row.text("key"),
                            row.text("value"),
                            SettingValue.Layer.valueOf(row.text("layer"))))
                .toList(),
            json.number("checksum")));
  }

  /** Forgets what an earlier daemon started with. */
  public static void forgetDaemons(Home home) throws IOException {
    Files.deleteIfExists(saved(home));
  }

  /**
   * Records this as the daemon's, once it is ready. It is not flushed, as it ends with the daemon.
   */
  public void saveAsDaemons(Home home) throws IOException {
    List<Json> rows = new ArrayList<>();
    for (SettingValue value : values) {
      rows.add(
          new Json()
              .put("key", value.key())
              .put("value", value.value())
              .put("layer", value.origin().name()));
    }
    Path draft = home.state().resolve("settings.tmp");
    Files.writeString(draft, new Json().put("values", rows).put("checksum", checksum).toString());
    Files.move(draft, saved(home), ATOMIC_MOVE);
  }

  /** Tells whether the settings file still holds what it did. */
  public boolean isCurrent(Home home) throws IOException {
    return checksum == checksum(home);
  }

  SettingValue value(String key) {
    return values.stream().filter(value -> value.key().equals(key)).findFirst().orElseThrow();
  }

  private static Path saved(Home home) {
    return home.state().resolve("settings.json");
  }

  private static long checksum(Home home) throws IOException {
    CRC32 sum = new CRC32();
    if (Files.exists(home.settingsFile())) {
      sum.update(Files.readAllBytes(home.settingsFile()));
    }
    return sum.getValue();
  }
}
