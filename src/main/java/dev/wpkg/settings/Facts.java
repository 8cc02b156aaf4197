package dev.wpkg.settings;

import static java.util.Objects.requireNonNull;

import dev.wpkg.os.Host;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;
import java.util.TreeMap;

/** What {@code %wpkg-require} can ask about a device: the built-in facts and the operator's own. */
public record Facts(Map<String, String> all) {
  public static Facts of(Settings settings) {
    Map<String, String> release = osRelease();
    Map<String, String> facts = new TreeMap<>();
    facts.put("arch", architecture());
    facts.put("os", release.getOrDefault("ID", "linux"));
    facts.put("os-version", release.getOrDefault("VERSION_ID", ""));
    facts.putAll(settings.family(DeviceSettings.FACT));
    facts.put(
        "id",
        settings.get(DeviceSettings.ID).orElseGet(() -> Host.name().replaceAll("[^\\w.-]", "_")));
    return new Facts(Collections.unmodifiableMap(facts));
  }

  public String id() {
    return requireNonNull(all.get("id"));
  }

  /** Returns the name that {@code uname -m} prints. Kernels before 6.1 do not publish it. */
  private static String architecture() {
    String kernel = Host.kernel("arch");
    return kernel.isEmpty() ? System.getProperty("os.arch").replace("amd64", "x86_64") : kernel;
  }

  private static Map<String, String> osRelease() {
    Map<String, String> values = new HashMap<>();
    try {
      for (String line : Files.readAllLines(Path.of("/etc/os-release"))) {
        String[] parts = line.split("=", 2);
        if (parts.length == 2) {
          values.put(parts[0], parts[1].replaceAll("^[\"']|[\"']$", ""));
        }
      }
    } catch (IOException absent) {
      return Map.of();
    }
    return values;
  }
}
