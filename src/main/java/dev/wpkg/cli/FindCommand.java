package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.finder.FinderSearch;
import dev.wpkg.finder.FinderSettings;
import dev.wpkg.finder.FoundDevice;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.Callable;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "find",
    description =
        "Lists the devices on the local network that have finder.port set. Exits 1 if none answers.",
    footer = {"", "Examples:", "  wpkg find", "  wpkg find --inventory fleet.csv"})
final class FindCommand implements Callable<Integer> {
  private static final String STANDARD_OUTPUT = "-";

  @Parameters(
      paramLabel = "ADDRESS",
      description =
          "Ask these hosts or broadcast addresses, each with an optional :PORT, instead of every network.")
  private List<String> addresses = new ArrayList<>();

  @Option(names = "--port", paramLabel = "PORT", description = "Their finder.port (default: 9990).")
  private int port = FinderSettings.USUAL_PORT;

  @Option(names = "--wait", paramLabel = "TIME", description = "How long to listen (default: 2s).")
  private String wait = "2s";

  @Option(
      names = "--inventory",
      paramLabel = "FILE",
      arity = "0..1",
      fallbackValue = STANDARD_OUTPUT,
      description = "Write an inventory for `wpkg rollout`, to FILE or else to standard output.")
  private @Nullable String inventory;

  @Option(names = "--force", description = "Replace FILE if it exists.")
  private boolean force;

  @Option(
      names = "--via",
      paramLabel = "TRANSPORT",
      description = "The inventory's transport: ssh, http or ftp (default: each device's safest).")
  private String via = "";

  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  @Override
  public Integer call() throws IOException {
    checkOptions();
    List<InetSocketAddress> places =
        addresses.isEmpty()
            ? FinderSearch.broadcasts(port)
            : addresses.stream().map(this::place).toList();
    if (places.isEmpty()) {
      throw new IOException(
          "this machine is on no IPv4 network with broadcasts. Connect it, or name an ADDRESS.");
    }
    FinderSearch search = new FinderSearch();
    List<FoundDevice> devices = search.ask(places, patience());
    search.problems().forEach(FindCommand::warn);
    if (json) {
      Terminal.out.print(
          new Json().put("devices", devices.stream().map(FoundDevice::toJson).toList()).pretty());
    } else if (!STANDARD_OUTPUT.equals(inventory)) {
      Terminal.table(
          devices.stream()
              .map(
                  device ->
                      List.of(
                          device.name(),
                          device.address(),
                          device.mac(),
                          device.product(),
                          String.join(" ", device.targets())))
              .toList());
    }
    if (devices.isEmpty()) {
      throw new IOException(
          "no device answered. One does only on its own network, after `wpkg setup` has opened its finder.");
    }
    if (STANDARD_OUTPUT.equals(inventory)) {
      Terminal.out.print(table(devices));
    } else if (inventory != null) {
      Files.writeString(Path.of(inventory), table(devices), UTF_8);
    }
    return 0;
  }

  private void checkOptions() {
    if (port < 1 || port > 65_535) {
      throw new UsageException("--port: expected 1 to 65535, found " + port + ".");
    } else if (!via.matches("(ssh|https?|ftps?)?")) {
      throw new UsageException("--via: expected ssh, http or ftp, found \"" + via + "\".");
    } else if (STANDARD_OUTPUT.equals(inventory)) {
      if (json) {
        throw new UsageException("--json and --inventory both print. Give --inventory a file.");
      }
    } else if (inventory != null) {
      if (inventory.matches("[\\d.]+(:\\d+)?")) {
        throw new UsageException(
            "--inventory: expected a file, found an address. Put addresses before --inventory.");
      } else if (!force && Files.isRegularFile(Path.of(inventory))) {
        throw new UsageException(
            inventory
                + " exists, and may hold groups and secrets. Name another file, or add --force.");
      }
    }
  }

  private Duration patience() {
    try {
      Duration time = Units.parseDuration(wait);
      if (time.isZero() || time.toHours() > 0) {
        throw new IllegalArgumentException("expected a time above zero and below an hour");
      }
      return time;
    } catch (IllegalArgumentException e) {
      throw new UsageException("--wait: " + e.getMessage() + ", found \"" + wait + "\".", e);
    }
  }

  private InetSocketAddress place(String text) {
    Matcher parts = Pattern.compile("([\\w.-]+)(?::(\\d{1,5}))?").matcher(text);
    String expected =
        "expected an IPv4 address or a host name that has one, found \"" + text + "\".";
    if (!parts.matches()) {
      throw new UsageException(expected);
    }
    try {
      return new InetSocketAddress(
          Arrays.stream(InetAddress.getAllByName(parts.group(1)))
              .filter(Inet4Address.class::isInstance)
              .findFirst()
              .orElseThrow(UnknownHostException::new),
          parts.group(2) == null ? port : Integer.parseInt(parts.group(2)));
    } catch (UnknownHostException | IllegalArgumentException e) {
      throw new UsageException(expected, e);
    }
  }

  /** Names and targets hold nothing that CSV would have to quote. */
  private String table(List<FoundDevice> devices) throws IOException {
    List<String> rows = new ArrayList<>();
    Set<String> names = new TreeSet<>(String.CASE_INSENSITIVE_ORDER);
    for (FoundDevice device : devices) {
      Optional<String> target =
          device.targets().stream().filter(url -> url.startsWith(via)).findFirst();
      if (target.isEmpty()) {
        warn(
            device.name()
                + " is left out: it offers no "
                + (via.isEmpty() ? "ssh, http or ftp" : via));
        continue;
      }
      String name =
          names.add(device.name()) ? device.name() : device.name() + "@" + device.address();
      rows.add(name + "," + target.get() + "\n");
    }
    if (rows.isEmpty()) {
      throw new IOException(
          "no device is left for the inventory. Open a way in with `wpkg setup`.");
    }
    if (rows.stream().anyMatch(row -> row.contains(",http:") || row.contains(",ftp:"))) {
      warn(
          "anyone can answer, and http:// and ftp:// hand over their secret unchecked. Read the list before a rollout");
    }
    return "name,target\n" + String.join("", rows);
  }

  private static void warn(String problem) {
    Terminal.err.println("warning: " + Printable.line(problem) + ".");
  }
}
