package dev.wpkg.transport.mqtt;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.text.Json;
import java.net.URI;
import java.net.URISyntaxException;
import java.util.Locale;
import java.util.Optional;

/**
 * A package that the device is to download: {@code {"url": "…", "sha256": "…", "size": 123}}.
 *
 * @param size its length in bytes, or -1 if the sender left that out
 */
public record PackageLink(URI url, String sha256, long size) {
  static final int LONGEST = 16 << 10;

  /**
   * Reads an http(s) URL, or throws an {@link IllegalArgumentException} that repeats none of it.
   */
  public static URI url(String text) {
    String expected = "expected an http:// or https:// URL without a user or blanks";
    try {
      URI url = new URI(text.strip());
      if (!String.valueOf(url.getScheme()).matches("(?i)https?")
          || url.getHost() == null
          || url.getPort() > 65_535
          || url.getUserInfo() != null
          || !UTF_8.newEncoder().canEncode(text)) {
        throw new IllegalArgumentException(expected);
      }
      return URI.create(url.toASCIIString());
    } catch (URISyntaxException e) {
      throw new IllegalArgumentException(expected, e);
    }
  }

  static PackageLink of(Json json) {
    String sha256 = json.text("sha256").strip().toLowerCase(Locale.ROOT);
    if (!sha256.matches("[0-9a-f]{64}")) {
      throw new IllegalArgumentException("expected 64 hex digits as its sha256");
    }
    Optional<String> size = json.find("size", Number.class).map(Number::toString);
    if (size.isPresent() && !size.get().matches("\\d{1,18}")) {
      throw new IllegalArgumentException("expected a number of bytes as its size");
    }
    return new PackageLink(url(json.text("url")), sha256, size.map(Long::parseLong).orElse(-1L));
  }

  public Json toJson() {
    return new Json().put("url", url).put("sha256", sha256).put("size", size < 0 ? null : size);
  }
}
