package dev.wpkg.settings;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.SettingValue.Layer;
import dev.wpkg.text.Nearest;
import dev.wpkg.text.Quotes;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.slf4j.LoggerFactory;

/**
 * The values in force: {@code etc/wpkg.properties}, then the environment, then {@code --set}.
 *
 * <p>Every value is checked on loading, so {@link #get} cannot fail later. The file has one {@code
 * key = value} a line; a backslash is an ordinary character, so passwords need no escaping. Quotes
 * around a value are dropped, unless it is a secret or a command, where they may be meant.
 */
public final class Settings {
  private static final Pattern ASSIGNMENT =
      Pattern.compile("([^=:\\s\\h]+)[\\s\\h]*[=:](.*)", Pattern.DOTALL);

  /** No-break spaces come with text that is copied from a web page. */
  private static final Pattern OUTER_BLANKS = Pattern.compile("^\\h++|\\h++$");

  private static final Pattern COMMENT = Pattern.compile("\\h#");
  private static final Pattern JAVA_ESCAPE = Pattern.compile("\\\\u\\p{XDigit}{4}");

  private final Collection<Setting<?>> known;
  private final Map<String, String> values = new TreeMap<>();
  private final Map<String, SettingValue> shown = new TreeMap<>();
  private final List<String> warnings = new ArrayList<>();

  private Settings(Collection<Setting<?>> known) {
    this.known = known;
  }

  /** Loads all three layers, or throws {@link UsageException}. The file may be missing. */
  public static Settings load(
      Collection<Setting<?>> known,
      Path file,
      Map<String, String> environment,
      List<String> overrides) {
    Settings settings = new Settings(known);
    byte[] bytes = read(file);
    boolean guessed = SavedText.isGuessed(bytes);
    List<String> lines = SavedText.decode(bytes).lines().map(String::strip).toList();
    for (int i = 0; i < lines.size(); i++) {
      String line = lines.get(i);
      if (!line.isEmpty() && !line.startsWith("#") && !line.startsWith("!")) {
        String where = file + " line " + (i + 1);
        settings.assign(line, where, Layer.FILE);
        settings.warnOfMisreading(line, where, guessed);
      }
    }
    environment.forEach(settings::assignVariable);
    overrides.forEach(override -> settings.assign(override.strip(), "--set", Layer.OVERRIDE));
    // The logger is not a constant, since most commands never need to load it.
    settings.warnings.forEach(
        warning -> LoggerFactory.getLogger(Settings.class).warn("{}", warning));
    return settings;
  }

  /** Returns where a value may not have been read as it was meant. No value is shown. */
  @Internal
  public List<String> warnings() {
    return List.copyOf(warnings);
  }

  /** Returns every key in order, with no secret's value. */
  @Internal
  public List<SettingValue> listing() {
    Map<String, SettingValue> all = new TreeMap<>(shown);
    for (Setting<?> setting : known) {
      if (setting.prefix().isEmpty()) {
        all.putIfAbsent(
            setting.key(), new SettingValue(setting.key(), setting.fallback(), Layer.DEFAULT));
      }
    }
    return List.copyOf(all.values());
  }

  /** Returns the defaults with {@code KEY=VALUE} overrides. */
  public static Settings of(Collection<Setting<?>> known, String... overrides) {
    Settings settings = new Settings(known);
    for (String override : overrides) {
      settings.assign(override, "--set", Layer.OVERRIDE);
    }
    return settings;
  }

  public <T> T get(Setting<T> setting) {
    return setting.parser().apply(values.getOrDefault(setting.key(), setting.fallback()));
  }

  /** Returns the members of a family such as {@code device.fact.NAME}, by name. */
  public <T> Map<String, T> family(Setting<T> setting) {
    int start = setting.prefix().orElseThrow().length();
    Map<String, T> members = new TreeMap<>();
    values.forEach(
        (key, value) -> {
          if (setting.covers(key)) {
            members.put(key.substring(start), setting.parser().apply(value));
          }
        });
    return members;
  }

  private static byte[] read(Path file) {
    try {
      return Files.readAllBytes(file);
    } catch (NoSuchFileException none) {
      return new byte[0];
    } catch (IOException e) {
      throw new UsageException(
          "cannot read the settings: "
              + Failures.reason(e)
              + ". Run as the daemon's user, or pass --home.",
          e);
    }
  }

  private void assign(String assignment, String where, Layer layer) {
    Matcher parts = ASSIGNMENT.matcher(assignment);
    if (!parts.matches()) {
      throw new UsageException(where + ": expected KEY=VALUE, such as ftp.port=2121.");
    }
    String key = parts.group(1);
    Setting<?> setting =
        known.stream()
            .filter(candidate -> candidate.covers(key))
            .findFirst()
            .orElseThrow(
                () ->
                    new UsageException(
                        where
                            + ": unknown setting "
                            + key
                            + ". Did you mean "
                            + Nearest.to(key, known.stream().map(Setting::key).toList())
                            + "?"));
    put(setting, key, parts.group(2).strip(), where, layer);
  }

  private void warnOfMisreading(String line, String where, boolean encodingIsGuessed) {
    if (encodingIsGuessed && line.chars().anyMatch(c -> c > 127)) {
      warnings.add(
          where + ": the file is not UTF-8, and was read as Windows-1252. Save it as UTF-8.");
    }
    if (COMMENT.matcher(line).find() && !line.matches("[^=:]*command\\h*[=:].*")) {
      warnings.add(
          where + ": the # and what follows are part of the value. Give a comment its own line.");
    }
    if (JAVA_ESCAPE.matcher(line).find()) {
      warnings.add(where + ": a backslash is no escape. Write the character itself, in UTF-8.");
    }
  }

  /** Returns a value without its quotes, unless they can be a part of it. */
  private String unquoted(Setting<?> setting, String key, String value, String where) {
    String bare = Quotes.strip(value);
    if (bare.equals(value)) {
      return value;
    } else if ((setting.secret() || key.endsWith("command")) && parses(setting, value)) {
      warnings.add(
          where + ": the quotes are part of " + key + ". Remove them unless they are meant.");
      return value;
    }
    return bare;
  }

  private static boolean parses(Setting<?> setting, String value) {
    try {
      return setting.parser().apply(value) != null;
    } catch (IllegalArgumentException e) {
      return false;
    }
  }

  private void assignVariable(String variable, String value) {
    if (!variable.startsWith("WPKG_")) {
      return;
    }
    for (Setting<?> setting : known) {
      String stem = setting.prefix().orElse(setting.key());
      String name = "WPKG_" + stem.toUpperCase(Locale.ROOT).replace('.', '_').replace('-', '_');
      if (variable.startsWith(name)) {
        String key =
            stem + variable.substring(name.length()).toLowerCase(Locale.ROOT).replace('_', '-');
        if (setting.covers(key)) {
          put(setting, key, value.strip(), "the variable " + variable, Layer.ENVIRONMENT);
        }
      }
    }
  }

  private void put(Setting<?> setting, String key, String written, String where, Layer layer) {
    String trimmed = setting.secret() ? written : OUTER_BLANKS.matcher(written).replaceAll("");
    String value = unquoted(setting, key, trimmed, where);
    try {
      requireNonNull(setting.parser().apply(value));
    } catch (IllegalArgumentException e) {
      String found = setting.secret() ? "" : ", found \"" + value + "\"";
      throw new UsageException(where + ": " + key + ": " + e.getMessage() + found + ".", e);
    }
    values.put(key, value);
    shown.put(
        key,
        new SettingValue(key, setting.secret() && !value.isEmpty() ? "(hidden)" : value, layer));
  }
}
