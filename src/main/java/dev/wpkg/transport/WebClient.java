package dev.wpkg.transport;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import java.io.IOException;
import java.io.OutputStream;
import java.net.HttpURLConnection;
import java.net.URI;
import java.net.URISyntaxException;
import java.security.cert.CertificateException;
import java.time.Duration;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import javax.net.ssl.HttpsURLConnection;
import javax.net.ssl.SSLContext;
import org.jspecify.annotations.Nullable;

/**
 * Makes single HTTP requests through the device's proxy, each on a new connection. It follows no
 * redirect, so a header reaches only the URL that it was given for.
 */
@Internal
public final class WebClient {
  private final WebProxies proxies;
  private final Tls tls;

  /** Says whom to trust. It is asked only for an https URL. */
  public interface Tls {
    SSLContext context() throws IOException;
  }

  public WebClient(WebProxies proxies, Tls tls) {
    this.proxies = proxies;
    this.tls = tls;
  }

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

  /** Tells whether {@code failure} comes from a server's certificate that did not check out. */
  public static boolean isDistrust(Throwable failure) {
    return Stream.iterate(failure, Objects::nonNull, Throwable::getCause)
        .anyMatch(CertificateException.class::isInstance);
  }

  /**
   * Returns once the answer's head has come. The caller disconnects.
   *
   * @param quiet how long the server may say nothing
   */
  public HttpURLConnection send(
      String method, URI url, Map<String, String> headers, @Nullable String body, Duration quiet)
      throws IOException {
    WebProxy proxy = proxies.choose(url);
    HttpURLConnection request = proxy.open(url);
    if (request instanceof HttpsURLConnection secure) {
      secure.setSSLSocketFactory(tls.context().getSocketFactory());
    }
    int quietMs = (int) Math.min(Integer.MAX_VALUE, Math.max(1, quiet.toMillis()));
    request.setConnectTimeout(quietMs);
    request.setReadTimeout(quietMs);
    request.setInstanceFollowRedirects(false);
    request.setRequestMethod(method);
    request.setRequestProperty("Accept", "*/*");
    request.setRequestProperty("User-Agent", "wpkg");
    request.setRequestProperty("Connection", "close");
    headers.forEach(request::setRequestProperty);
    int status;
    try {
      if (body != null) {
        request.setDoOutput(true);
        try (OutputStream out = request.getOutputStream()) {
          out.write(body.getBytes(UTF_8));
        }
      }
      status = request.getResponseCode();
    } catch (IOException e) {
      request.disconnect();
      throw proxy.explain(e);
    }
    if (status == HttpURLConnection.HTTP_PROXY_AUTH) {
      request.disconnect();
      throw new IOException(proxy.refusal(status));
    }
    return request;
  }
}
