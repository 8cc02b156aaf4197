package dev.wpkg.setup;

import dev.wpkg.api.Internal;
import dev.wpkg.finder.FinderSettings;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Setting;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.ftp.FtpSettings;
import dev.wpkg.transport.http.HttpSettings;
import dev.wpkg.transport.obex.ObexSettings;
import dev.wpkg.transport.ssh.SshSettings;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.util.Arrays;
import java.util.EnumSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;

/** What {@code wpkg setup} can open to the network. */
@Internal
public enum Listening {
  SSH(SshSettings.PORT, 2222),
  HTTP(HttpSettings.PORT, 8421),
  FTP(FtpSettings.PORT, 2121),
  FINDER(FinderSettings.PORT, FinderSettings.USUAL_PORT);

  @SuppressWarnings("ImmutableEnumChecker") // A setting's parser has no state.
  private final Setting<Optional<Integer>> port;

  private final int usualPort;

  Listening(Setting<Optional<Integer>> port, int usualPort) {
    this.port = port;
    this.usualPort = usualPort;
  }

  /** Reads words with commas or blanks between them, or {@code none}. */
  public static Set<Listening> parse(String text) {
    Set<Listening> chosen = EnumSet.noneOf(Listening.class);
    if (text.strip().equalsIgnoreCase("none")) {
      return chosen;
    }
    for (String word : text.strip().split("[,\\s]+", -1)) {
      chosen.add(
          Arrays.stream(values())
              .filter(listener -> listener.name().equalsIgnoreCase(word))
              .findFirst()
              .orElseThrow(
                  () ->
                      new IllegalArgumentException(
                          "expected any of ssh, http, ftp and finder, or none")));
    }
    return chosen;
  }

  /** Returns those that other machines can reach with these settings. */
  public static Set<Listening> open(Settings settings) {
    Set<Listening> open = EnumSet.allOf(Listening.class);
    open.removeIf(listener -> isLocal(settings) || settings.get(listener.port).isEmpty());
    return open;
  }

  public static String join(Set<Listening> listeners) {
    return listeners.isEmpty()
        ? "none"
        : listeners.stream().map(Listening::toString).collect(Collectors.joining(","));
  }

  /** Returns the settings to change so that just these are open. */
  static Map<String, String> changesFor(Set<Listening> wanted, Settings settings) {
    Map<String, String> changes = new LinkedHashMap<>();
    if (wanted.isEmpty() != isLocal(settings)) {
      changes.put(DeviceSettings.LISTEN.key(), wanted.isEmpty() ? "127.0.0.1" : "0.0.0.0");
    }
    // One address serves every listener, so one that is to stay closed must be off.
    for (Listening listener : wanted.isEmpty() ? List.<Listening>of() : List.of(values())) {
      if (wanted.contains(listener) == settings.get(listener.port).isEmpty()) {
        changes.put(
            listener.port.key(),
            wanted.contains(listener) ? Integer.toString(listener.usualPort) : "off");
      }
    }
    // It has no login, and was for this machine alone.
    if (!wanted.isEmpty() && isLocal(settings) && settings.get(ObexSettings.TCP_PORT).isPresent()) {
      changes.put(ObexSettings.TCP_PORT.key(), "off");
    }
    return changes;
  }

  Setting<Optional<Integer>> port() {
    return port;
  }

  @Override
  public String toString() {
    return name().toLowerCase(Locale.ROOT);
  }

  private static boolean isLocal(Settings settings) {
    try {
      return InetAddress.getByName(settings.get(DeviceSettings.LISTEN)).isLoopbackAddress();
    } catch (UnknownHostException nothingListens) {
      return true;
    }
  }
}
