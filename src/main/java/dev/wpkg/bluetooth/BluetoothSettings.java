package dev.wpkg.bluetooth;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.settings.Setting;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Printable;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;

/** The keys of the radio and its control socket. Loading them loads no Bluetooth library. */
public final class BluetoothSettings {
  /** The values of {@code bluetooth.backend}. */
  public enum Choice {
    AUTO,
    BLUECOVE,
    BLUEZ,
    OFF
  }

  public static final Setting<Choice> BACKEND =
      Setting.of("bluetooth.backend", "auto", BluetoothSettings::choice);
  public static final Setting<Optional<String>> ADAPTER =
      Setting.optional("bluetooth.adapter", BluetoothSettings::adapterList);
  public static final Setting<Optional<String>> NAME =
      Setting.optional("bluetooth.name", BluetoothSettings::name);
  public static final Setting<Boolean> DISCOVERABLE = Setting.flag("bluetooth.discoverable", true);
  public static final Setting<Boolean> PAIRING = Setting.flag("bluetooth.pairing", true);
  public static final Setting<Optional<String>> PIN =
      Setting.optional("bluetooth.pin", BluetoothSettings::pin).hidden();
  public static final Setting<List<Address>> ALLOW =
      Setting.list("bluetooth.allow", "", Address::parse);
  public static final Setting<Optional<Integer>> CONTROL_PORT =
      Setting.port("bluetooth.control-port", "10101");
  public static final Setting<Optional<String>> CONTROL_PASSWORD =
      Setting.secret("bluetooth.control-password");

  public static final List<Setting<?>> ALL =
      List.of(
          BACKEND,
          ADAPTER,
          NAME,
          DISCOVERABLE,
          PAIRING,
          PIN,
          ALLOW,
          CONTROL_PORT,
          CONTROL_PASSWORD);

  private BluetoothSettings() {}

  /** Checks a name that other devices will see. */
  public static String name(String text) {
    if (text.isEmpty() || text.getBytes(UTF_8).length > 248 || !Printable.line(text).equals(text)) {
      throw new IllegalArgumentException("expected a name of 1 to 248 bytes of printable text");
    }
    return text;
  }

  /** Checks a PIN for devices older than Bluetooth 2.1. */
  public static String pin(String text) {
    if (!text.matches("\\p{Alnum}{1,16}")) {
      throw new IllegalArgumentException("expected a PIN of 1 to 16 letters and digits");
    }
    return text;
  }

  private static Choice choice(String text) {
    for (Choice choice : Choice.values()) {
      if (choice.name().equalsIgnoreCase(text)) {
        return choice;
      }
    }
    throw new IllegalArgumentException("expected auto, bluecove, bluez or off");
  }

  /** Returns the adapters that {@code bluetooth.adapter} names. The first sends replies. */
  @Internal
  public static List<String> adapters(Settings settings) {
    return settings.get(ADAPTER).map(all -> List.of(all.split(",", -1))).orElse(List.of());
  }

  private static String adapterList(String text) {
    List<String> all =
        Arrays.stream(text.split(",", -1)).map(each -> adapter(each.strip())).toList();
    if (all.stream().distinct().count() < all.size()) {
      throw new IllegalArgumentException("expected each adapter once");
    }
    return String.join(",", all);
  }

  private static String adapter(String text) {
    if (text.matches("hci\\d{1,4}")) {
      return text;
    }
    return Address.find(text)
        .orElseThrow(
            () ->
                new IllegalArgumentException(
                    "expected names such as hci0, or addresses, separated by commas"))
        .toString();
  }
}
