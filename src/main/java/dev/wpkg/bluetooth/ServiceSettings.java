package dev.wpkg.bluetooth;

import dev.wpkg.api.Internal;
import dev.wpkg.settings.Setting;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The keys of the services beside OBEX. Each is off until its first key is set. */
@Internal
public final class ServiceSettings {
  public static final Setting<Optional<String>> SPP_DEVICE =
      Setting.optional("spp.device", ServiceSettings::serialDevice);
  public static final Setting<Integer> SPP_BAUD =
      Setting.of("spp.baud", "9600", LineSettings::parseBaud);
  public static final Setting<String> SPP_FRAME =
      Setting.of("spp.frame", "8N1", LineSettings::parseFrame);
  public static final Setting<String> SPP_FLOW =
      Setting.of("spp.flow", "none", LineSettings::parseFlow);
  public static final Setting<Integer> SPP_CHANNEL = Setting.number("spp.channel", 2, 1, 30);
  public static final Setting<List<Address>> SPP_ALLOW =
      Setting.list("spp.allow", "", Address::parse);
  public static final Setting<Optional<Address>> SPP_CALL =
      Setting.optional("spp.call", Address::parse);

  public static final Setting<List<String>> FORK_ALLOW =
      Setting.list("bluetooth.fork-allow", "", ServiceSettings::forkTarget);
  public static final Setting<List<Address>> FORK_PEERS =
      Setting.list("bluetooth.fork-peers", "", Address::parse);
  public static final Setting<Optional<String>> FORK_USER =
      Setting.optional(
          "bluetooth.fork-user", text -> matching(text, "\\w[\\w.-]{0,31}", "a user's name"));

  public static final Setting<Optional<String>> PAN_ROLE =
      Setting.optional(
          "pan.role",
          text -> matching(text.toLowerCase(Locale.ROOT), "panu|gn|nap", "panu, gn or nap"));
  public static final Setting<Optional<String>> PAN_BRIDGE =
      Setting.optional(
          "pan.bridge",
          text -> matching(text, "\\w[\\w.-]{0,14}", "the name of a network bridge, such as br0"));
  public static final Setting<List<Address>> PAN_ALLOW =
      Setting.list("pan.allow", "", Address::parse);
  public static final Setting<Optional<Address>> PAN_CALL =
      Setting.optional("pan.call", Address::parse);

  public static final Setting<List<Address>> LAN_ALLOW =
      Setting.list("lan.allow", "", Address::parse);
  public static final Setting<String> LAN_NETWORK =
      Setting.of("lan.network", "192.168.166.0/24", ServiceSettings::network);

  public static final List<Setting<?>> ALL =
      List.of(
          SPP_DEVICE,
          SPP_BAUD,
          SPP_FRAME,
          SPP_FLOW,
          SPP_CHANNEL,
          SPP_ALLOW,
          SPP_CALL,
          FORK_ALLOW,
          FORK_PEERS,
          FORK_USER,
          PAN_ROLE,
          PAN_BRIDGE,
          PAN_ALLOW,
          PAN_CALL,
          LAN_ALLOW,
          LAN_NETWORK);

  private ServiceSettings() {}

  /** Reads {@code HOST:PORT}, without looking the host up. */
  public static Optional<InetSocketAddress> hostAndPort(String text) {
    Matcher parts =
        Pattern.compile("(\\[[\\p{XDigit}:.]+]|[\\w.-]+):([1-9]\\d{0,4})").matcher(text);
    return parts.matches() && Integer.parseInt(parts.group(2)) <= 65_535
        ? Optional.of(
            InetSocketAddress.createUnresolved(parts.group(1), Integer.parseInt(parts.group(2))))
        : Optional.empty();
  }

  /** Checks an IPv4 network with room for two hosts or more. */
  public static String network(String text) {
    String part = "(25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";
    return matching(
        text,
        "(" + part + "\\.){3}" + part + "/([89]|[12]\\d|30)",
        "a network from /8 to /30, such as 192.168.166.0/24");
  }

  private static String serialDevice(String text) {
    if (!text.startsWith("/")
        && !(text.startsWith("tcp://")
            && hostAndPort(text.substring("tcp://".length())).isPresent())) {
      throw new IllegalArgumentException(
          "expected a port such as /dev/ttyUSB0, or tcp://HOST:PORT");
    }
    return text;
  }

  private static String forkTarget(String text) {
    if (!text.startsWith("/") && hostAndPort(text).isEmpty()) {
      throw new IllegalArgumentException("expected a program's full path, or HOST:PORT");
    }
    return text;
  }

  private static String matching(String text, String form, String expected) {
    if (!text.matches(form)) {
      throw new IllegalArgumentException("expected " + expected);
    }
    return text;
  }
}
