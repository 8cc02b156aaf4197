package dev.wpkg.transport;

import dev.wpkg.api.Internal;
import dev.wpkg.settings.Setting;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.math.BigInteger;
import java.net.InetAddress;
import java.net.URI;
import java.net.URL;
import java.net.UnknownHostException;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Chooses the proxy for a URL, from the settings or else from the variables that curl reads. */
@Internal
public final class WebProxies {
  private static final String OFF = "off";

  public static final Setting<Optional<String>> URL =
      Setting.optional("proxy.url", WebProxies::checked).hidden();
  public static final Setting<Optional<String>> BYPASS =
      Setting.optional("proxy.bypass", text -> text);

  private static final Pattern WITH_PORT = Pattern.compile("(\\[.*]|[^:]*):(\\d{1,5})");
  private static final Pattern NETWORK = Pattern.compile("(.*)/(\\d{1,3})");
  private static final Pattern IP =
      Pattern.compile(
          "((25[0-5]|2[0-4]\\d|1?\\d?\\d)\\.){3}(25[0-5]|2[0-4]\\d|1?\\d?\\d)|\\p{XDigit}*:[\\p{XDigit}:.]+");

  private final Map<String, String> variables;

  /** Reads {@code http_proxy}, {@code https_proxy} and {@code no_proxy}, or their capitals. */
  public WebProxies(Map<String, String> environment) {
    variables = Map.copyOf(environment);
    if (variable("https_proxy").contains("@")) {
      // The JDK reads this once, and by default gives a proxy no password for a tunnel.
      System.setProperty("jdk.http.auth.tunneling.disabledSchemes", "");
    }
  }

  /** Returns the daemon's proxies. */
  public static WebProxies of(Settings settings) {
    Map<String, String> variables = new HashMap<>(System.getenv());
    settings
        .get(URL)
        .ifPresent(url -> variables.putAll(Map.of("http_proxy", url, "https_proxy", url)));
    settings.get(BYPASS).ifPresent(hosts -> variables.put("no_proxy", hosts));
    return new WebProxies(variables);
  }

  public WebProxy choose(URI url) throws IOException {
    String scheme = url.getScheme().toLowerCase(Locale.ROOT);
    String proxy = variable(scheme + "_proxy");
    int port = url.getPort() >= 0 ? url.getPort() : scheme.equals("https") ? 443 : 80;
    String host = bare(String.valueOf(url.getHost()));
    if (proxy.isEmpty()
        || proxy.equalsIgnoreCase(OFF)
        || Arrays.stream(variable("no_proxy").split("[,\\s]+", -1))
            .anyMatch(entry -> covers(entry, host, port))) {
      return WebProxy.NONE;
    }
    try {
      return WebProxy.parse(proxy);
    } catch (IllegalArgumentException e) {
      throw new IOException(
          "cannot use "
              + scheme
              + "_proxy: "
              + e.getMessage()
              + ". Change it, or add "
              + host
              + " to no_proxy",
          e);
    }
  }

  private String variable(String name) {
    return variables
        .getOrDefault(name, variables.getOrDefault(name.toUpperCase(Locale.ROOT), ""))
        .strip();
  }

  private static String checked(String text) {
    if (!text.equalsIgnoreCase(OFF)) {
      WebProxy.parse(text);
    }
    return text;
  }

  private static boolean covers(String entry, String host, int port) {
    Matcher withPort = WITH_PORT.matcher(entry);
    if (withPort.matches()) {
      return Integer.parseInt(withPort.group(2)) == port && covers(withPort.group(1), host, port);
    }
    Matcher network = NETWORK.matcher(entry);
    if (network.matches()) {
      return sharePrefix(bare(network.group(1)), host, Integer.parseInt(network.group(2)));
    }
    String name = bare(entry).replaceFirst("^\\*?\\.", "");
    return name.equals("*")
        || (IP.matcher(host).matches()
            ? sharePrefix(name, host, 128)
            : host.equals(name) || host.endsWith("." + name));
  }

  /** Compares addresses as written. No name is looked up. */
  private static boolean sharePrefix(String one, String other, int bits) {
    if (!IP.matcher(one).matches() || !IP.matcher(other).matches()) {
      return false;
    }
    try {
      byte[] first = InetAddress.getByName(one).getAddress();
      byte[] second = InetAddress.getByName(other).getAddress();
      return first.length == second.length
          && new BigInteger(1, first).xor(new BigInteger(1, second)).bitLength()
              <= Math.max(0, 8 * first.length - bits);
    } catch (UnknownHostException malformed) {
      return false;
    }
  }

  private static String bare(String host) {
    return host.toLowerCase(Locale.ROOT).replaceAll("^\\[|]$|\\.$", "");
  }
}
