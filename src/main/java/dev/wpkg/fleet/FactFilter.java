package dev.wpkg.fleet;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Excerpt;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import dev.wpkg.trust.Glob;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** One {@code --where FACT=GLOB}, or {@code FACT!=GLOB}. A fact that a device lacks is "". */
@Internal
public record FactFilter(String fact, boolean negated, String glob) {
  private static final Pattern FORM = Pattern.compile("\\s*([^=!\\s]+)\\s*(!?)=\\s*(.*?)\\s*");

  public static FactFilter parse(String text) {
    Matcher parts = FORM.matcher(text);
    if (!parts.matches()) {
      throw new UsageException(
          "--where: expected FACT=GLOB or FACT!=GLOB, such as arch=aarch64, found "
              + Excerpt.of(text)
              + ".");
    }
    return new FactFilter(parts.group(1), !parts.group(2).isEmpty(), parts.group(3));
  }

  /** Tells whether enough is known of the device to decide. */
  public boolean canJudge(DeviceStatus device) {
    return fact.startsWith("sequence.")
        ? device.tellsSequences()
        : fact.equals("wpkg.status") || !device.facts().isEmpty();
  }

  public boolean matches(DeviceStatus device) {
    return Glob.matches(glob, device.value(fact)) != negated;
  }

  /** The threat: a misspelt fact with {@code !=} would select the whole fleet. */
  public void requireKnownTo(List<DeviceStatus> devices) {
    Set<String> known = new TreeSet<>();
    devices.forEach(device -> known.addAll(device.facts().keySet()));
    if (!known.isEmpty()
        && !known.contains(fact)
        && !fact.matches("sequence\\..+|wpkg\\.(status|version)")) {
      throw new UsageException(
          Printable.line(
              "--where: no device has the fact %s. There are: %s, sequence.NAME, wpkg.status and wpkg.version."
                  .formatted(fact, known.stream().limit(30).collect(Collectors.joining(", ")))));
    }
  }
}
