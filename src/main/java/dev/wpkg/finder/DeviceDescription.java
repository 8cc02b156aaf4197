package dev.wpkg.finder;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.finder.FinderReply.Field;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Setting;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Station;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** What this device tells the local network. */
final class DeviceDescription {
  private static final Pattern RADIO_ADDRESS =
      Pattern.compile("(\\p{XDigit}{2}:){5}\\p{XDigit}{2}");

  private final Station station;

  DeviceDescription(Station station) {
    this.station = station;
  }

  String id() {
    return station.device().facts().id();
  }

  String version() {
    return requireNonNullElse(DeviceDescription.class.getPackage().getImplementationVersion(), "");
  }

  /** Returns the ports that {@code wpkg push} can use, by scheme, SSH first. */
  Map<String, Integer> ports() {
    Map<String, Integer> ports = new LinkedHashMap<>();
    List<Health.Report> reports = station.health().reports();
    for (String name : List.of("ssh", "http", "ftp")) {
      for (Health.Report report : reports) {
        if (report.name().equals(name) && report.port() != null) {
          ports.put(name + (needsTls(name) ? "s" : ""), report.port());
        }
      }
    }
    return ports;
  }

  /** Returns the answer for a peer on {@code subnet}, one of {@code served}. */
  FinderReply reply(Subnet subnet, List<Subnet> served) {
    Map<String, String> facts = station.device().facts().all();
    StringBuilder description = new StringBuilder(FoundDevice.PRODUCT);
    ports().forEach((scheme, port) -> description.append(" " + scheme + "=" + port));
    return new FinderReply()
        .put(Field.PRODUCT, FoundDevice.PRODUCT)
        .put(Field.REVISION, facts.getOrDefault("arch", ""))
        .put(Field.SERIAL, id())
        .put(Field.IP_ADDRESS, subnet.own().getAddress())
        .put(Field.MAC, Arrays.copyOf(HexFormat.of().parseHex(subnet.mac()), 6))
        .put(Field.BLUETOOTH, radios())
        .put(
            Field.ADDRESSES,
            served.stream()
                .filter(other -> other.equals(subnet) || !other.own().isLoopbackAddress())
                .map(other -> other.own().getHostAddress())
                .sorted()
                .collect(Collectors.joining(" ")))
        .put(Field.HOST_NAME, Host.name())
        .put(Field.DESCRIPTION, description.toString())
        .put(Field.VERSION, version());
  }

  private boolean needsTls(String name) {
    return !name.equals("ssh")
        && station
            .settings()
            .get(Setting.flag(name.equals("http") ? "http.tls" : "ftp.require-tls", false));
  }

  private String radios() {
    return station.health().reports().stream()
        .filter(
            report -> report.name().startsWith("bluetooth") && report.state() == Health.State.UP)
        .flatMap(report -> RADIO_ADDRESS.matcher(report.detail()).results())
        .map(match -> match.group())
        .distinct()
        .collect(Collectors.joining(" "));
  }
}
