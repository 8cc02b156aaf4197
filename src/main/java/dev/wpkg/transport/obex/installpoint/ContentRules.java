package dev.wpkg.transport.obex.installpoint;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.BluetoothSettings;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.control.Lines;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Printable;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.function.IntPredicate;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * What installpoint.conf says. A line with a mistake gives nothing to anyone, and the others hold.
 *
 * <pre>
 * send FILE [address=A,B] [name=PATTERN] [class=KIND] [signal=DBM]
 * answer WORD FILE [address=A,B]
 * </pre>
 *
 * @param mistakes each with the file's name and its line
 * @param named the addresses on its lines, also on those with a mistake
 */
record ContentRules(List<ContentRule> rules, List<String> mistakes, List<Address> named) {
  static final String WORD = "[\\p{L}\\p{N}]{1,64}";

  /** The major classes of device, by number. */
  private static final List<String> KINDS =
      List.of(
          "misc",
          "computer",
          "phone",
          "network",
          "audio",
          "peripheral",
          "imaging",
          "wearable",
          "toy",
          "health");

  static ContentRules read(Path file, Settings settings) {
    List<String> lines;
    try {
      lines = SavedText.read(file).lines().map(String::strip).toList();
    } catch (IOException e) {
      return new ContentRules(
          List.of(), List.of("cannot read the rules: " + Failures.reason(e) + "."), List.of());
    }
    List<ContentRule> rules = new ArrayList<>();
    List<String> mistakes = new ArrayList<>();
    for (int i = 0; i < lines.size(); i++) {
      try {
        if (!lines.get(i).isEmpty() && !lines.get(i).startsWith("#")) {
          rules.add(
              parse(new ArrayDeque<>(Lines.words(lines.get(i))), Folders.parent(file), settings));
        }
      } catch (RadioException | IllegalArgumentException e) {
        mistakes.add(file + " line " + (i + 1) + ": " + Printable.line(Failures.reason(e)) + ".");
      }
    }
    return new ContentRules(
        rules,
        mistakes,
        lines.stream()
            .filter(line -> !line.startsWith("#"))
            .flatMap(line -> Arrays.stream(line.split("[\\s\",=]+", -1)))
            .flatMap(word -> Address.find(word).stream())
            .toList());
  }

  String summary() {
    return mistakes.isEmpty()
        ? rules.size() + (rules.size() == 1 ? " rule" : " rules")
        : String.join(" ", mistakes.subList(0, Math.min(mistakes.size(), 10)));
  }

  private static ContentRule parse(Deque<String> words, Path folder, Settings settings) {
    String verb = words.remove().toLowerCase(Locale.ROOT);
    boolean answer = verb.equals("answer");
    require(
        (answer || verb.equals("send")) && words.size() > (answer ? 1 : 0),
        "expected send FILE, or answer WORD FILE");
    Optional<String> word =
        answer ? Optional.of(words.remove().toLowerCase(Locale.ROOT)) : Optional.empty();
    require(word.orElse("a").matches(WORD), "expected a word of up to 64 letters and digits");
    Path file = folder.resolve(words.remove());
    Map<String, String> conditions = new HashMap<>();
    for (String condition : words) {
      String[] parts = condition.split("=", 2);
      String key = parts[0].toLowerCase(Locale.ROOT);
      require(
          parts.length == 2
              && !parts[1].isEmpty()
              && key.matches(answer ? "address" : "address|name|class|signal"),
          "expected "
              + (answer ? "address=" : "address=, name=, class= or signal=")
              + " and a value, found "
              + condition);
      require(conditions.put(key, parts[1]) == null, key + "= is given twice");
    }
    ContentRule rule =
        new ContentRule(
            file,
            word,
            peers(conditions.get("address"), settings),
            Optional.ofNullable(conditions.get("name")).map(ContentRules::pattern),
            deviceClass(conditions.get("class")),
            signal(conditions.get("signal")));
    require(
        Files.isRegularFile(file) && Files.isReadable(file),
        file + " is not a file that the daemon can read");
    return rule;
  }

  private static List<Address> peers(@Nullable String named, Settings settings) {
    InstallPointSettings.Audience audience = settings.get(InstallPointSettings.ALLOW);
    List<Address> peers = named == null ? audience.listed() : InstallPointSettings.addresses(named);
    require(
        !peers.isEmpty() || (named == null && audience.anyone()),
        "no device is listed. Add address=, or set installpoint.allow");
    List<Address> allowed = settings.get(BluetoothSettings.ALLOW);
    peers.forEach(
        peer ->
            require(
                allowed.isEmpty() || allowed.contains(peer),
                peer + " must be in bluetooth.allow too"));
    return peers;
  }

  /** Each part is sought once and for all, so no name of a stranger's makes the match slow. */
  private static Pattern pattern(String glob) {
    List<String> parts =
        Arrays.stream(glob.split("\\*", -1))
            .map(
                part ->
                    Arrays.stream(part.split("\\?", -1))
                        .map(Pattern::quote)
                        .collect(Collectors.joining(".")))
            .toList();
    StringBuilder regex = new StringBuilder(parts.get(0));
    for (int i = 1; i < parts.size(); i++) {
      regex.append(i < parts.size() - 1 ? "(?>.*?" + parts.get(i) + ")" : ".*" + parts.get(i));
    }
    return Pattern.compile(
        regex.toString(), Pattern.CASE_INSENSITIVE | Pattern.UNICODE_CASE | Pattern.DOTALL);
  }

  private static IntPredicate deviceClass(@Nullable String text) {
    if (text == null) {
      return any -> true;
    } else if (text.matches("(0x)?\\p{XDigit}{6}")) {
      int exact = Integer.parseInt(text.replace("0x", ""), 16);
      return seen -> seen == exact;
    }
    int major = KINDS.indexOf(text.toLowerCase(Locale.ROOT));
    require(
        major >= 0, "expected a class of six hex digits, or one of " + String.join(", ", KINDS));
    return seen -> (seen >> 8 & 0x1f) == major;
  }

  private static OptionalInt signal(@Nullable String text) {
    require(text == null || text.matches("-\\d{1,3}|0"), "expected a signal in dBm, such as -70");
    return text == null ? OptionalInt.empty() : OptionalInt.of(Integer.parseInt(text));
  }

  private static void require(boolean met, String mistake) {
    if (!met) {
      throw new IllegalArgumentException(mistake);
    }
  }
}
