package dev.wpkg.transport.hawkbit;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.crypto.PemFiles;
import dev.wpkg.crypto.TlsContexts;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Json;
import dev.wpkg.text.Units;
import dev.wpkg.transport.WebClient;
import dev.wpkg.transport.WebProxies;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.net.HttpURLConnection;
import java.net.URI;
import java.net.URLEncoder;
import java.net.UnknownHostException;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.cert.Certificate;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import javax.net.ssl.SSLContext;
import org.jspecify.annotations.Nullable;

/**
 * The requests of one target to hawkBit's device API.
 *
 * <p>The threat: a link or a redirect that leads the token elsewhere. It is sent only to the
 * scheme, host and port of {@code hawkbit.url}, and no error repeats a URL or the server's text.
 */
final class DdiClient {
  private static final String API = "/controller/v1";
  private static final int LONGEST_ANSWER = 1 << 20;

  private final URI target;
  private final String authorization;
  private final String tokenKey;
  private final Optional<Path> ca;
  private final Duration timeout;
  private final WebClient web;
  private @Nullable SSLContext tls;

  DdiClient(URI url, String deviceId, Settings settings) throws IOException {
    Optional<String> own = settings.get(HawkbitSettings.TOKEN);
    Optional<String> gateway = settings.get(HawkbitSettings.GATEWAY_TOKEN);
    if (own.isPresent() == gateway.isPresent()) {
      throw new IOException(
          "hawkbit.url needs one token, and has %s. Set either hawkbit.token or hawkbit.gateway-token."
              .formatted(own.isPresent() ? "two" : "none"));
    }
    authorization = own.isPresent() ? "TargetToken " + own.get() : "GatewayToken " + gateway.get();
    tokenKey = (own.isPresent() ? HawkbitSettings.TOKEN : HawkbitSettings.GATEWAY_TOKEN).key();
    target = target(url, deviceId);
    ca = settings.get(HawkbitSettings.CA);
    timeout = settings.get(HawkbitSettings.TIMEOUT);
    web = new WebClient(WebProxies.of(settings), this::tls);
    if (ca.isPresent()) {
      tls();
    }
  }

  /** Completes {@code hawkbit.url} to {@code …/TENANT/controller/v1/ID}. */
  static URI target(URI url, String deviceId) {
    String path = url.getRawPath().replaceFirst("/+$", "");
    if (!path.contains(API + "/")) {
      String api = path.endsWith(API) ? path : (path.isEmpty() ? "/DEFAULT" : path) + API;
      path = api + "/" + URLEncoder.encode(deviceId, UTF_8);
    }
    return URI.create(url.getScheme() + "://" + url.getRawAuthority() + path);
  }

  URI target() {
    return target;
  }

  WebClient web() {
    return web;
  }

  Duration timeout() {
    return timeout;
  }

  /** Returns the token's header for the server itself, and nothing for any other. */
  Map<String, String> credentials(URI url) {
    return origin(url).equals(origin(target)) ? Map.of("Authorization", authorization) : Map.of();
  }

  DdiPoll poll() throws IOException {
    return DdiPoll.of(Json.parseBounded(request("GET", target, null)));
  }

  /**
   * Reads what a poll links, with the link's path and query but from the server that was polled.
   * Behind a reverse proxy, hawkBit often names its inner address.
   */
  Json follow(URI link) throws IOException {
    String query = link.getRawQuery() == null ? "" : "?" + link.getRawQuery();
    URI url =
        URI.create(
            target.getScheme() + "://" + target.getRawAuthority() + link.getRawPath() + query);
    return Json.parseBounded(request("GET", url, null));
  }

  /** Sends {@code body} to a path below the target's. */
  void send(String method, String path, Json body) throws IOException {
    request(method, URI.create(target + "/" + path), body);
  }

  /** Returns a failure in words that say what to check. */
  static String explain(Exception failure) {
    if (WebClient.isDistrust(failure)) {
      return "the server's certificate is not trusted. Check hawkbit.ca, the host's name and the device's clock";
    } else if (failure instanceof UnknownHostException) {
      return "the server's name does not resolve";
    } else if (failure instanceof IllegalArgumentException) {
      return "the answer is not that of hawkBit's device API. Check hawkbit.url";
    }
    return Failures.reason(failure).replaceFirst("\\.$", "");
  }

  private String request(String method, URI url, @Nullable Json body) throws IOException {
    Map<String, String> headers = new HashMap<>(credentials(url));
    headers.put("Accept", "application/hal+json, application/json");
    if (body != null) {
      headers.put("Content-Type", "application/json");
    }
    HttpURLConnection response =
        web.send(method, url, headers, body == null ? null : body.toString(), timeout);
    try {
      int status = response.getResponseCode();
      if (status / 100 == 2) {
        return read(response.getInputStream(), response.getContentLengthLong());
      }
      InputStream error = response.getErrorStream();
      boolean overQuota = error != null && read(error, -1).contains("hawkbit.server.error.quota.");
      throw new DdiRefusal(
          "the server answered " + status + remedy(status, overQuota), status, overQuota);
    } finally {
      response.disconnect();
    }
  }

  private String remedy(int status, boolean overQuota) {
    if (overQuota) {
      return ", because one of its quotas is used up";
    } else if (status == 401 || status == 403) {
      return ". Check %s, that the tenant allows this kind of token, and that the target exists"
          .formatted(tokenKey);
    } else if (status / 100 == 3) {
      return ". Set hawkbit.url to the address that it redirects to";
    }
    return status == 404 ? ". Check hawkbit.url and its tenant" : "";
  }

  private String read(InputStream answer, long announced) throws IOException {
    long began = System.nanoTime();
    ByteArrayOutputStream all = new ByteArrayOutputStream();
    byte[] buffer = new byte[1 << 13];
    for (int read = answer.read(buffer); read >= 0; read = answer.read(buffer)) {
      all.write(buffer, 0, read);
      if (all.size() > LONGEST_ANSWER) {
        throw new IOException("the server's answer is longer than " + Units.size(LONGEST_ANSWER));
      } else if (System.nanoTime() - began > timeout.toNanos()) {
        throw new IOException("the server's answer takes longer than hawkbit.timeout");
      }
    }
    if (all.size() < announced) {
      throw new IOException("the server's answer broke off");
    }
    return all.toString(UTF_8);
  }

  private synchronized SSLContext tls() throws IOException {
    if (tls == null) {
      try {
        List<Certificate> roots = new ArrayList<>(TlsContexts.systemRoots());
        if (ca.isPresent()) {
          roots.addAll(PemFiles.certificates(ca.get()));
        }
        tls = TlsContexts.of(null, TlsContexts.trusting(roots));
      } catch (GeneralSecurityException | IOException e) {
        // Without its cause, which would read as a fault in the server's certificate.
        throw new IOException(
            "cannot use hawkbit.ca: " + Failures.reason(e) + ". Give a PEM file of certificates.");
      }
    }
    return tls;
  }

  private static String origin(URI url) {
    String scheme = url.getScheme().toLowerCase(Locale.ROOT);
    int port = url.getPort() >= 0 ? url.getPort() : scheme.equals("https") ? 443 : 80;
    return scheme + "://" + url.getHost().toLowerCase(Locale.ROOT) + ":" + port;
  }
}
