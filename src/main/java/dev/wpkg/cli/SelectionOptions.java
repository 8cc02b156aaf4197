package dev.wpkg.cli;

import dev.wpkg.fleet.DeviceStatus;
import dev.wpkg.fleet.FactFilter;
import dev.wpkg.fleet.Inventory;
import dev.wpkg.fleet.Options;
import dev.wpkg.fleet.Report;
import dev.wpkg.fleet.Survey;
import dev.wpkg.fleet.Target;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** Which devices a fleet command is for. */
final class SelectionOptions {
  private static final int NAMES_SHOWN = 8;

  @Option(
      names = "--inventory",
      paramLabel = "FILE",
      description =
          "A target on each line, a CSV with the columns name, target and groups, or a broker's URL.")
  @Nullable String inventory;

  @Option(
      names = "--group",
      split = ",",
      paramLabel = "NAME",
      description = "Only the devices in any of these groups.")
  private List<String> groups = new ArrayList<>();

  @Option(
      names = "--where",
      paramLabel = "FACT=GLOB",
      description = "Only the devices whose fact matches; != negates. Repeat it for all to hold.")
  private List<String> conditions = new ArrayList<>();

  private boolean incomplete;
  private Set<String> kept = Set.of();

  /** Has the devices with these URLs chosen whatever {@code --where} says of them. */
  void keep(Set<String> urls) {
    kept = urls;
  }

  /** Returns the chosen devices. It asks them only if {@code --where} needs that. */
  List<Target> targets(Options options) throws IOException {
    List<Target> targets =
        conditions.isEmpty() && file().isPresent()
            ? Inventory.select(Inventory.read(file().get()), groups)
            : statuses(options).stream().map(DeviceStatus::target).toList();
    if (targets.isEmpty()) {
      throw new UsageException("no device matches --where. `wpkg fleet` shows their facts.");
    }
    return targets;
  }

  List<DeviceStatus> statuses(Options options) throws IOException {
    List<FactFilter> filters = conditions.stream().map(FactFilter::parse).toList();
    Survey survey = new Survey(options, Terminal.err::println);
    List<DeviceStatus> all =
        file().isPresent()
            ? survey.of(Inventory.select(Inventory.read(file().get()), groups))
            : inGroups(survey.ofBroker(source()));
    filters.forEach(filter -> filter.requireKnownTo(all));
    List<DeviceStatus> chosen = new ArrayList<>();
    List<String> unknown = new ArrayList<>();
    for (DeviceStatus device : all) {
      if (kept.contains(device.target().url())) {
        chosen.add(device);
      } else if (filters.stream()
          .noneMatch(filter -> filter.canJudge(device) && !filter.matches(device))) {
        if (filters.stream().allMatch(filter -> filter.canJudge(device))) {
          chosen.add(device);
        } else {
          unknown.add(device.target().name());
        }
      }
    }
    incomplete = !unknown.isEmpty();
    if (incomplete) {
      Terminal.err.println(
          Printable.line(
              "wpkg: --where left out %s whose facts are not known: %s%s. `wpkg fleet` without it says why."
                  .formatted(
                      Report.devices(unknown.size()),
                      String.join(", ", unknown.subList(0, Math.min(unknown.size(), NAMES_SHOWN))),
                      unknown.size() > NAMES_SHOWN ? ", …" : "")));
    }
    return chosen;
  }

  /** Returns an exit code that is not 0 if devices were left out that might have matched. */
  int exitCode(int code) {
    return code == 0 && incomplete ? 1 : code;
  }

  boolean hasConditions() {
    return !conditions.isEmpty();
  }

  boolean narrows() {
    return !groups.isEmpty() || !conditions.isEmpty();
  }

  Optional<Path> file() {
    return Survey.isBroker(source()) ? Optional.empty() : Optional.of(Path.of(source()));
  }

  /** Returns a text that is the same for the same choice, from whichever folder. */
  String identity() throws IOException {
    Set<String> chosen = new TreeSet<>();
    groups.forEach(group -> chosen.add(group.strip().toLowerCase(Locale.ROOT)));
    Path file = file().orElse(null);
    Object where =
        file == null
            ? source().replaceFirst("//.*@", "//").replaceFirst("/+$", "")
            : Files.isRegularFile(file) ? file.toRealPath() : file;
    return where + "\n" + chosen + (conditions.isEmpty() ? "" : new TreeSet<>(conditions));
  }

  private List<DeviceStatus> inGroups(List<DeviceStatus> devices) {
    Set<Target> members =
        Set.copyOf(Inventory.select(devices.stream().map(DeviceStatus::target).toList(), groups));
    return devices.stream().filter(device -> members.contains(device.target())).toList();
  }

  private String source() {
    if (inventory == null) {
      throw new UsageException("expected --inventory, with a file of targets or a broker's URL.");
    } else if (inventory.contains("://") && !Survey.isBroker(inventory)) {
      throw new UsageException(
          "--inventory: expected a file, or a broker's URL that starts with mqtt:// or mqtts://.");
    }
    return inventory;
  }
}
