package dev.wpkg.transport.mqtt;

import dev.wpkg.text.Json;
import dev.wpkg.transport.WebClient;
import java.net.URI;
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
    return WebClient.url(text);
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
