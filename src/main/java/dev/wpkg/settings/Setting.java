package dev.wpkg.settings;

import dev.wpkg.text.Quotes;
import dev.wpkg.text.Units;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.function.Function;

/**
 * One key of {@code wpkg.properties}.
 *
 * @param key the name; a last part of {@code NAME} makes it a family, as in {@code
 *     device.fact.NAME}
 * @param fallback the default as an operator would write it; "" for none
 * @param parser throws {@link IllegalArgumentException} with "expected …" for a bad value
 * @param secret whether errors must not repeat the value
 */
public record Setting<T>(String key, String fallback, Function<String, T> parser, boolean secret) {
  private static final String FAMILY = ".NAME";

  public static <T> Setting<T> of(String key, String fallback, Function<String, T> parser) {
    return new Setting<>(key, fallback, parser, false);
  }

  public static Setting<String> text(String key, String fallback) {
    return of(key, fallback, text -> text);
  }

  /** A value that is unset by default. */
  public static <T> Setting<Optional<T>> optional(String key, Function<String, T> parser) {
    return of(key, "", text -> text.isEmpty() ? Optional.empty() : Optional.of(parser.apply(text)));
  }

  /** A password or token, unset by default. */
  public static Setting<Optional<String>> secret(String key) {
    return optional(key, text -> text).hidden();
  }

  /** Values separated by commas. */
  public static <T> Setting<List<T>> list(String key, String fallback, Function<String, T> parser) {
    return of(
        key,
        fallback,
        text ->
            Arrays.stream(text.split(",", -1))
                .map(String::strip)
                .map(Quotes::strip)
                .filter(item -> !item.isEmpty())
                .map(parser)
                .toList());
  }

  public static Setting<Boolean> flag(String key, boolean fallback) {
    return of(
        key,
        Boolean.toString(fallback),
        text ->
            switch (text.toLowerCase(Locale.ROOT)) {
              case "true", "yes", "on", "1" -> true;
              case "false", "no", "off", "0" -> false;
              default -> throw new IllegalArgumentException("expected true or false");
            });
  }

  public static Setting<Integer> number(String key, int fallback, int least, int most) {
    return of(key, Integer.toString(fallback), text -> within(text, least, most, "a whole number"));
  }

  public static Setting<Long> size(String key, String fallback) {
    return of(key, fallback, Units::parseSize);
  }

  /** A duration above zero. */
  public static Setting<Duration> duration(String key, String fallback) {
    return of(
        key,
        fallback,
        text -> {
          Duration duration = Units.parseDuration(text);
          if (duration.isZero()) {
            throw new IllegalArgumentException("expected a duration above zero");
          }
          return duration;
        });
  }

  /** A TCP port: empty for {@code off}, and 0 for any free one. */
  public static Setting<Optional<Integer>> port(String key, String fallback) {
    return of(
        key,
        fallback,
        text ->
            text.equalsIgnoreCase("off")
                ? Optional.empty()
                : Optional.of(within(text, 0, 65_535, "off or a port")));
  }

  /** Returns this setting with its value kept out of error messages. */
  public Setting<T> hidden() {
    return new Setting<>(key, fallback, parser, true);
  }

  /** Returns what the keys of a family start with; empty for a plain key. */
  Optional<String> prefix() {
    return key.endsWith(FAMILY)
        ? Optional.of(key.substring(0, key.length() - FAMILY.length() + 1))
        : Optional.empty();
  }

  boolean covers(String name) {
    return prefix()
        .map(prefix -> name.startsWith(prefix) && !name.equals(prefix))
        .orElse(key.equals(name));
  }

  private static int within(String text, int least, int most, String what) {
    if (text.matches("\\d{1,10}")
        && Long.parseLong(text) >= least
        && Long.parseLong(text) <= most) {
      return Integer.parseInt(text);
    }
    throw new IllegalArgumentException("expected " + what + " from " + least + " to " + most);
  }
}
