package dev.wpkg.format;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.format.manifest.ManifestSection;
import dev.wpkg.text.Printable;
import java.util.Locale;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * Where a reply goes: a URL, or one of the older forms with a colon before the path.
 *
 * <pre>
 * obex://00:11:22:33:44:55/        usb://path/to/reply/       file:///var/replies/
 * sms://+358401234567
 * scp://user@host:path/to/reply/   sftp://user@host:2222/srv/ https://[::1]/in?token=x
 * </pre>
 *
 * <p>The threat: an address ends up in a command's arguments or a protocol's lines. So no part
 * holds a control character, and no host, user or relative path starts with a dash.
 */
public final class ReturnAddress {
  private static final int LONGEST = 8192;
  private static final Set<String> COLON_FORMS = Set.of("ftp", "ftps", "sftp", "scp", "rsync");
  private static final Set<String> OTHERS_WITH_HOST = Set.of("http", "https", "obex", "objp");
  private static final Pattern SCHEME =
      Pattern.compile("([A-Za-z][A-Za-z0-9+.-]{0,31}):(//|(?=/))");
  private static final Pattern HOST =
      Pattern.compile(
          "\\[(?<six>[\\p{XDigit}.]*+:[\\p{XDigit}:.]++(?:%[\\w.-]++)?)]"
              + "|(?:\\p{XDigit}{2}:){5}\\p{XDigit}{2}(?=[:/?]|$)"
              + "|(?:[\\p{L}\\p{N}_][\\p{L}\\p{N}._~+-]*+)?");
  private static final Pattern PORT = Pattern.compile(":(\\d++)(?=[/?]|$)");

  private final String scheme;
  private final @Nullable String user;
  private final @Nullable String password;
  private final String host;
  private final OptionalInt port;
  private final String path;
  private final @Nullable String query;

  /** Host, port and path as {@link #text} writes them. */
  private final String place;

  private ReturnAddress(String scheme, String afterSlashes) {
    this.scheme = scheme;
    boolean local = scheme.equals("usb") || scheme.equals("file");
    int at = local ? -1 : afterSlashes.split("[/?]", 2)[0].lastIndexOf('@');
    String[] login = afterSlashes.substring(0, Math.max(at, 0)).split(":", 2);
    user = at < 0 ? null : PercentEncoding.decode(login[0]);
    password = login.length < 2 ? null : PercentEncoding.decode(login[1]);
    String rest = afterSlashes.substring(at + 1);

    // A phone number stands in the place of the host.
    String plus = scheme.equals("sms") && rest.matches("\\+\\d.*") ? "+" : "";
    Matcher name = HOST.matcher(local ? "" : rest.substring(plus.length()));
    String writtenHost = plus + (name.lookingAt() ? name.group() : "");
    host = requireNonNullElse(name.group("six"), writtenHost);
    rest = rest.substring(writtenHost.length());

    Matcher number = PORT.matcher(local ? "" : rest);
    port = number.lookingAt() ? OptionalInt.of(port(number.group(1))) : OptionalInt.empty();
    rest = rest.substring(port.isPresent() ? number.end() : 0);

    if (rest.startsWith(":") && COLON_FORMS.contains(scheme)) {
      path = rest.substring(1);
      query = null;
      // An @ here most likely ends a password, which must not be logged as a path.
      require(!path.contains("@"), "no @ in the path, and / and ? in a password as %2F and %3F");
      place = writtenHost + rest;
    } else {
      require(
          scheme.equals("usb") || rest.isEmpty() || rest.startsWith("/") || rest.startsWith("?"),
          local
              ? "file:///path, with three slashes"
              : "a host name or address, then a port or a path");
      String[] parts = rest.split("\\?", local ? 1 : 2);
      path = PercentEncoding.decode(parts[0]);
      query = parts.length < 2 ? null : PercentEncoding.complete(parts[1]);
      place =
          writtenHost
              + (port.isPresent() ? ":" + port.getAsInt() : "")
              + PercentEncoding.complete(parts[0]);
    }
  }

  /** Parses an address, or throws an {@link IllegalArgumentException} that repeats none of it. */
  public static ReturnAddress parse(String text) {
    String bare = ManifestSection.trim(text);
    require(bare.length() <= LONGEST, "an address of at most " + LONGEST + " characters");
    requirePlain(bare);
    Matcher start = SCHEME.matcher(bare);
    require(start.lookingAt(), "an address such as scp://user@host:path/ or file:///path/");
    String scheme = start.group(1).toLowerCase(Locale.ROOT);
    String rest = bare.substring(start.end());
    ReturnAddress address =
        new ReturnAddress(
            scheme, scheme.equals("file") ? rest.replaceFirst("^localhost/", "/") : rest);
    address.validate();
    return address;
  }

  /** Returns the scheme in lower case. */
  public String scheme() {
    return scheme;
  }

  public Optional<String> user() {
    return Optional.ofNullable(user);
  }

  public Optional<String> password() {
    return Optional.ofNullable(password);
  }

  /** Returns the host, an IPv6 address without its brackets, or "" as for file and usb. */
  public String host() {
    return host;
  }

  public OptionalInt port() {
    return port;
  }

  /**
   * Returns a URL's path decoded and with its leading slash, the path of {@code host:path} as
   * written, and for usb all that follows {@code usb://}.
   */
  public String path() {
    return path;
  }

  /** Returns the query, still percent-encoded. */
  public Optional<String> query() {
    return Optional.ofNullable(query);
  }

  /** Tells whether replies keep their own names there. */
  public boolean namesFolder() {
    return path.isEmpty() || path.endsWith("/");
  }

  /** Returns the whole address, secrets included, in a form that parses to an equal one. */
  public String text() {
    return write(password) + (query == null ? "" : "?" + query);
  }

  /** Returns the address without its password and query, for logs and receipts. */
  @Override
  public String toString() {
    return write(null);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof ReturnAddress address && text().equals(address.text());
  }

  @Override
  public int hashCode() {
    return text().hashCode();
  }

  private String write(@Nullable String secret) {
    String login = secret == null ? "" : ":" + PercentEncoding.encode(secret);
    return scheme
        + "://"
        + (user == null ? "" : PercentEncoding.encode(user) + login + "@")
        + place;
  }

  private void validate() {
    boolean needsHost = COLON_FORMS.contains(scheme) || OTHERS_WITH_HOST.contains(scheme);
    require(!needsHost || !host.isEmpty(), "a host after " + scheme + "://");
    require(!scheme.equals("file") || path.startsWith("/"), "file:///path, with three slashes");
    require(
        user == null
            || (!user.isEmpty()
                && !user.startsWith("-")
                && user.chars().noneMatch(Character::isSpaceChar)),
        "a user name without blanks that does not start with a dash");
    require(!path.startsWith("-"), "a path that does not start with a dash");
    require(
        !scheme.equals("usb") || !("/" + path + "/").contains("/../"),
        "a path that stays on the stick, without ..");
    requirePlain(path + user().orElse("") + password().orElse(""));
    require(text().length() <= LONGEST, "an address of at most " + LONGEST + " characters");
  }

  private static int port(String digits) {
    int port = digits.length() > 5 ? 0 : Integer.parseInt(digits);
    require(port >= 1 && port <= 65_535, "a port from 1 to 65535; write a folder of digits as ./1");
    return port;
  }

  private static void requirePlain(String text) {
    require(
        Printable.line(text).equals(text), "an address on one line, without control characters");
  }

  private static void require(boolean holds, String expected) {
    if (!holds) {
      throw new IllegalArgumentException("expected " + expected);
    }
  }
}
