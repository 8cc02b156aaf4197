package dev.wpkg.fleet;

import static java.util.Objects.requireNonNull;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.format.SshKey;
import dev.wpkg.transport.mqtt.Broker;
import dev.wpkg.transport.mqtt.Topics;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * One device, and the way to it. Nothing but {@link #secret} gives its password or token.
 *
 * @param name what reports and the folder of its replies call it
 * @param receiptKey if not null, an answer counts only with its signature
 */
public record Target(
    String name,
    ReturnAddress address,
    @Nullable String secret,
    List<String> groups,
    @Nullable SshKey receiptKey) {
  private static final Map<String, Integer> PORTS =
      Map.of(
          "ssh", 2222, "ftp", 2121, "ftps", 2121, "http", 8421, "https", 8421, "mqtt", 1883,
          "mqtts", 8883);

  public Target(String name, ReturnAddress address, @Nullable String secret, List<String> groups) {
    this(name, address, secret, groups, null);
  }

  /** Reads a URL, or throws an {@link IllegalArgumentException} that repeats none of it. */
  public static Target parse(String url) {
    String expected =
        "expected a target such as ssh://HOST, ftp://HOST, http://HOST:8421 or mqtt://BROKER/DEVICE";
    if (!url.matches("(?is)(ssh|ftps?|https?|mqtts?)://.+")) {
      throw new IllegalArgumentException(expected);
    }
    // http://:TOKEN@HOST has no user.
    ReturnAddress address = ReturnAddress.parse(url.replaceFirst("(?i)^(https?://):", "$1wpkg:"));
    if (address.host().isEmpty()) {
      throw new IllegalArgumentException(expected);
    }
    Target target = new Target("", address, address.password().orElse(null), List.of());
    boolean web = target.transport().equals("http");
    if (address.query().isPresent()
        || address.path().contains("@")
        || !(web || target.transport().equals("mqtt") || address.path().matches("(/|/in/?)?"))) {
      throw new IllegalArgumentException(
          "expected no path or query in a target, and / ? and @ in a password as %2F %3F and %40");
    }
    if (target.transport().equals("mqtt")) {
      target.broker();
      return target.named(Topics.level(target.device()));
    }
    String secret = web ? address.password().or(address::user).orElse(null) : target.secret();
    String name =
        address.host()
            + (address.port().isPresent() ? ":" + target.port() : "")
            + (web ? target.path() : "");
    return new Target(name, address, secret, List.of());
  }

  /**
   * Returns the targets with a folder each, or throws {@link IllegalArgumentException} if one
   * device is there twice.
   */
  public static List<Target> distinct(List<Target> targets) {
    Set<String> urls = new HashSet<>();
    Set<String> folders = new HashSet<>();
    List<Target> all = new ArrayList<>();
    for (Target target : targets) {
      if (!urls.add(target.url())) {
        throw new IllegalArgumentException(target.url() + " is there twice. Remove one");
      }
      Target unique = target;
      for (int n = 2; !folders.add(unique.folder().toLowerCase(Locale.ROOT)); n++) {
        unique = target.named(target.name() + "-" + n);
      }
      all.add(unique);
    }
    return all;
  }

  Target named(String newName) {
    return new Target(newName, address, secret, groups, receiptKey);
  }

  /** Returns the source under which the device knows this upload's key, such as {@code ftp}. */
  String transport() {
    return address.scheme().replaceFirst("s$", "");
  }

  boolean tls() {
    return address.scheme().endsWith("s");
  }

  int port() {
    return address.port().orElse(requireNonNull(PORTS.get(address.scheme())));
  }

  /** Returns the path without a final slash. */
  String path() {
    return address.path().replaceFirst("/+$", "");
  }

  /** Returns the device's id in an MQTT target. */
  String device() {
    if (path().isEmpty()) {
      throw new IllegalArgumentException(
          "expected the device's id after the broker, as in mqtt://BROKER/gate-7");
    }
    return path().substring(path().lastIndexOf('/') + 1);
  }

  Broker broker() {
    return Broker.of(address, path().substring(0, path().length() - device().length()))
        .orLogin(null, secret);
  }

  /** Returns its broker, with the parts of a login that the environment adds. */
  Broker broker(Options options) {
    return broker()
        .orLogin(
            options.variable("WPKG_MQTT_USER").orElse(null), options.secret(this).orElse(null));
  }

  /** Returns the URL without a login, where an HTTP token may stand in the user's place. */
  public String url() {
    String host =
        address.host().contains(":")
            ? "[" + address.host() + "]"
            : address.host().toLowerCase(Locale.ROOT);
    boolean plain = transport().equals("ssh") || transport().equals("ftp");
    // An SSH host's port may come from ~/.ssh/config.
    String port = transport().equals("ssh") && address.port().isEmpty() ? "" : ":" + port();
    return address.scheme() + "://" + host + port + (plain ? "" : path());
  }

  /** Returns its name as one harmless file name. */
  String folder() {
    String plain = name.replaceAll("[^\\p{L}\\p{N}._-]|^[.-]", "_");
    return plain.length() <= 60
        ? plain
        : plain.substring(0, 30) + "~" + plain.substring(plain.length() - 29);
  }

  @Override
  public String toString() {
    return url();
  }
}
