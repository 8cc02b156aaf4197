package dev.wpkg.setup;

import dev.wpkg.api.Internal;
import dev.wpkg.job.journal.ProcessLocks;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Setting;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.zip.CRC32;

/**
 * Every setting's value as it was written, and where it came from. It holds no secret's value.
 *
 * @param fileDigest of the settings file as it was read
 */
@Internal
public record SettingsListing(List<Row> rows, String fileDigest) {
  private static final String HIDDEN = "(hidden)";

  /** No value can hold this, so as a default it shows that a layer leaves a key alone. */
  private static final String UNSET = "\0";

  private static final Path NO_FILE = Path.of("/dev/null");

  /** The layers, of which the last wins. */
  public enum Layer {
    DEFAULT("default"),
    FILE("file"),
    ENVIRONMENT("environment"),
    OVERRIDE("--set");

    private final String word;

    Layer(String word) {
      this.word = word;
    }

    @Override
    public String toString() {
      return word;
    }
  }

  /** One key. A secret that is set has a placeholder for its value. */
  public record Row(String key, String value, Layer origin) {}

  /** Reads the layers as {@link Settings#load} does, but leaves checking the values to that. */
  public static SettingsListing of(
      List<Setting<?>> known, Path file, Map<String, String> environment, List<String> overrides)
      throws IOException {
    String digest = digest(file);
    List<Setting<String>> texts =
        known.stream()
            .map(key -> new Setting<String>(key.key(), UNSET, text -> text, key.secret()))
            .toList();
    List<Setting<?>> keys = List.copyOf(texts);
    Map<Layer, Settings> layers = new EnumMap<>(Layer.class);
    layers.put(Layer.FILE, Settings.load(keys, file, Map.of(), List.of()));
    layers.put(Layer.ENVIRONMENT, Settings.load(keys, NO_FILE, environment, List.of()));
    layers.put(Layer.OVERRIDE, Settings.load(keys, NO_FILE, Map.of(), overrides));
    Map<String, Row> rows = new TreeMap<>();
    known.stream()
        .filter(setting -> !isFamily(setting))
        .forEach(key -> rows.put(key.key(), new Row(key.key(), key.fallback(), Layer.DEFAULT)));
    layers.forEach(
        (layer, settings) ->
            texts.forEach(
                text -> rows(settings, text, layer).forEach(row -> rows.put(row.key(), row))));
    return new SettingsListing(List.copyOf(rows.values()), digest);
  }

  /** Returns what the running daemon started with; empty if none runs. */
  public static Optional<SettingsListing> ofDaemon(Home home) throws IOException {
    if (!isDaemonRunning(home) || !Files.exists(saved(home))) {
      return Optional.empty();
    }
    Json json = Json.parse(Files.readString(saved(home)));
    return Optional.of(
        new SettingsListing(
            json.list("rows", Json.class).stream()
                .map(
                    row ->
                        new Row(
                            row.text("key"), row.text("value"), Layer.valueOf(row.text("layer"))))
                .toList(),
            json.text("fileDigest")));
  }

  /** Forgets what an earlier daemon started with. */
  public static void forgetDaemons(Home home) throws IOException {
    Files.deleteIfExists(saved(home));
  }

  /**
   * Records this as the daemon's, once it is ready. It is not flushed, as it ends with the daemon.
   */
  public void saveAsDaemons(Home home) throws IOException {
    List<Json> all =
        rows.stream()
            .map(
                row ->
                    new Json()
                        .put("key", row.key())
                        .put("value", row.value())
                        .put("layer", row.origin().name()))
            .toList();
    Path draft = home.state().resolve("settings.tmp");
    Files.writeString(draft, new Json().put("rows", all).put("fileDigest", fileDigest).toString());
    Files.move(draft, saved(home), StandardCopyOption.ATOMIC_MOVE);
  }

  /** Tells whether the settings file still holds what it did. */
  public boolean isCurrent(Path file) throws IOException {
    return fileDigest.equals(digest(file));
  }

  Row row(String key) {
    return rows.stream().filter(row -> row.key().equals(key)).findFirst().orElseThrow();
  }

  private static Path saved(Home home) {
    return home.state().resolve("settings.json");
  }

  private static boolean isDaemonRunning(Home home) throws IOException {
    if (!Files.isDirectory(home.state())) {
      return false;
    }
    try (ProcessLocks locks = new ProcessLocks(home)) {
      return locks.isHeld(ProcessLocks.DAEMON);
    }
  }

  private static List<Row> rows(Settings settings, Setting<String> setting, Layer layer) {
    boolean family = isFamily(setting);
    String stem = family ? setting.key().replaceFirst("NAME$", "") : setting.key();
    return (family ? settings.family(setting) : Map.of("", settings.get(setting)))
        .entrySet().stream()
            .filter(entry -> !entry.getValue().equals(UNSET))
            .map(
                entry ->
                    new Row(
                        stem + entry.getKey(),
                        setting.secret() && !entry.getValue().isEmpty() ? HIDDEN : entry.getValue(),
                        layer))
            .toList();
  }

  private static boolean isFamily(Setting<?> setting) {
    return setting.key().endsWith(".NAME");
  }

  /**
   * A checksum is enough to notice an edit, and loads no security provider at the daemon's start.
   */
  private static String digest(Path file) throws IOException {
    CRC32 sum = new CRC32();
    if (Files.exists(file)) {
      sum.update(Files.readAllBytes(file));
    }
    return Long.toHexString(sum.getValue());
  }
}
