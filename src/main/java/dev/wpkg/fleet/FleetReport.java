package dev.wpkg.fleet;

import dev.wpkg.api.Internal;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** What runs where, for people, programs and spreadsheets. It holds no password or token. */
@Internal
public record FleetReport(List<DeviceStatus> devices, Instant time) {
  /** Devices choose their facts' names, so the columns for them are bounded. */
  private static final int MOST_COLUMNS = 100;

  /** Returns the rows for a terminal, the headings first. */
  public List<List<String>> rows() {
    return rows(
        List.of("NAME", "STATUS", "VERSION", "SEQUENCES", "LAST JOB", "FACTS"),
        device ->
            List.of(
                device.target().name(),
                device.status(),
                device.version(),
                sequences(device, " "),
                lastJob(device),
                facts(device, " ")));
  }

  /** Returns a line for each device with a problem, and then the totals. */
  public List<String> remarks() {
    List<String> lines = new ArrayList<>();
    devices.stream()
        .filter(device -> device.error() != null)
        .forEach(
            device -> lines.add(Printable.line(device.target().name() + ": " + problem(device))));
    lines.add(
        Report.devices(devices.size())
            + counts().entrySet().stream()
                .map(count -> ", " + count.getValue() + " " + count.getKey())
                .collect(Collectors.joining())
            + ".");
    return lines;
  }

  public Json toJson() {
    return new Json()
        .put("format", 1)
        .put("time", time)
        .put("counts", counts())
        .put("devices", devices.stream().map(DeviceStatus::toJson).toList());
  }

  /** Returns a table that is also an inventory. */
  public String toCsv() throws IOException {
    List<String> facts = names(DeviceStatus::facts);
    List<String> sequences = names(DeviceStatus::sequences);
    List<String> headings =
        new ArrayList<>(
            List.of(
                "name",
                "target",
                "groups",
                "status",
                "version",
                "lastJob",
                "lastPackage",
                "lastStatus",
                "lastReceivedAt",
                "recipient",
                "receiptKey",
                "error"));
    facts.forEach(name -> headings.add("fact." + name));
    sequences.forEach(name -> headings.add("sequence." + name));
    return new TextTable(
            rows(
                headings,
                device -> {
                  List<String> row =
                      new ArrayList<>(
                          List.of(
                              device.target().name(),
                              device.target().url(),
                              String.join(", ", device.target().groups()),
                              device.status(),
                              device.version()));
                  Stream.of("job", "package", "status", "receivedAt")
                      .forEach(field -> row.add(device.lastJob().getOrDefault(field, "")));
                  row.addAll(List.of(device.recipient(), device.keyToKeep(), problem(device)));
                  facts.forEach(name -> row.add(device.facts().getOrDefault(name, "")));
                  sequences.forEach(name -> row.add(device.sequences().getOrDefault(name, "")));
                  return row;
                }))
        .toCsv();
  }

  public String toHtml() {
    Map<List<String>, Long> installed = new TreeMap<>(Comparator.comparing(List::toString));
    for (DeviceStatus device : devices) {
      if (!device.version().isEmpty()) {
        installed.merge(List.of("wpkg itself", device.version()), 1L, Long::sum);
      }
      device
          .sequences()
          .forEach((name, number) -> installed.merge(List.of(name, number), 1L, Long::sum));
    }
    List<List<String>> versions = new ArrayList<>(List.of(List.of("Name", "Version", "Devices")));
    installed.forEach(
        (what, count) -> versions.add(List.of(what.get(0), what.get(1), count.toString())));
    return new HtmlPage("Fleet")
        .paragraph(Report.devices(devices.size()) + " at " + time)
        .counts(counts())
        .heading("Installed")
        .table(new TextTable(versions))
        .heading("Devices")
        .table(
            new TextTable(
                rows(
                    List.of(
                        "Name",
                        "Status",
                        "Version",
                        "Groups",
                        "Sequences",
                        "Last job",
                        "Facts",
                        "Problem"),
                    device ->
                        List.of(
                            device.target().name(),
                            device.status(),
                            device.version(),
                            String.join(", ", device.target().groups()),
                            sequences(device, "\n"),
                            lastJob(device)
                                + "\n"
                                + device
                                    .lastJob()
                                    .getOrDefault("receivedAt", "")
                                    .replaceFirst("\\.\\d+Z$", "Z"),
                            facts(device, ", "),
                            problem(device)))))
        .toString();
  }

  private List<List<String>> rows(List<String> headings, Function<DeviceStatus, List<String>> row) {
    return Stream.concat(Stream.of(headings), devices.stream().map(row)).toList();
  }

  private List<String> names(Function<DeviceStatus, Map<String, String>> entries) {
    return devices.stream()
        .flatMap(device -> entries.apply(device).keySet().stream())
        .distinct()
        .limit(MOST_COLUMNS)
        .sorted()
        .toList();
  }

  private Map<String, Long> counts() {
    return devices.stream()
        .collect(
            Collectors.groupingBy(DeviceStatus::status, LinkedHashMap::new, Collectors.counting()));
  }

  private static String problem(DeviceStatus device) {
    return device.error() == null ? "" : device.error().message();
  }

  private static String lastJob(DeviceStatus device) {
    return (device.lastJob().getOrDefault("package", "")
            + " "
            + device.lastJob().getOrDefault("status", ""))
        .strip();
  }

  private static String sequences(DeviceStatus device, String separator) {
    return device.tellsSequences() || device.error() != null
        ? pairs(device.sequences(), separator)
        : "(not told)";
  }

  private static String facts(DeviceStatus device, String separator) {
    Map<String, String> facts = new TreeMap<>(device.facts());
    facts.remove("id", device.target().name());
    return pairs(facts, separator);
  }

  private static String pairs(Map<String, String> entries, String separator) {
    return entries.entrySet().stream().map(Object::toString).collect(Collectors.joining(separator));
  }
}
