package dev.wpkg.transport.mqtt;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.format.Rejection;
import dev.wpkg.job.Digests;
import dev.wpkg.job.Room;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.WebProxies;
import dev.wpkg.transport.WebProxy;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.HttpURLConnection;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import javax.net.ssl.HttpsURLConnection;

/**
 * Downloads a package, going on from the bytes that are there.
 *
 * <p>The threat: a stranger names the URL. So every hop is held against the allowed hosts, the
 * limits come before the bytes, and no error repeats the URL or tells what the server sent.
 */
final class PackageDownloader {
  private static final int MOST_REDIRECTS = 5;
  private static final Set<Integer> REDIRECTS = Set.of(301, 302, 303, 307, 308);

  private final List<String> hosts;
  private final long quietMs;
  private final WebProxies proxies;
  private final ClientTls tls;
  private final Room room;

  PackageDownloader(Settings settings, ClientTls tls, Room room) {
    hosts = settings.get(MqttSettings.DOWNLOAD_HOSTS);
    quietMs = Math.min(Integer.MAX_VALUE, settings.get(MqttSettings.DOWNLOAD_STALL).toMillis());
    proxies = WebProxies.of(settings);
    this.tls = tls;
    this.room = room;
  }

  void check(URI url) throws Rejection {
    String host = url.getHost().toLowerCase(Locale.ROOT).replaceAll("[\\[\\]]", "");
    if (!hosts.isEmpty()
        && hosts.stream()
            .noneMatch(
                allowed ->
                    allowed.startsWith("*")
                        ? host.endsWith(allowed.substring(1))
                        : host.equals(allowed))) {
      throw new Rejection(
          "download-refused",
          "its host "
              + host
              + " is not in mqtt.download-hosts. Add it there, or serve the package elsewhere.");
    }
  }

  /**
   * Returns once {@code part} is the package.
   *
   * @throws IOException if another attempt may get further
   */
  void fetch(PackageLink link, Path part, Duration allowed) throws IOException, Rejection {
    long deadline = System.nanoTime() + allowed.toNanos();
    // Bytes from before a power cut, or from an older file at that URL, get a second chance.
    for (int round = part.toFile().length() > 0 ? 0 : 1; round < 2; round++) {
      try {
        transfer(link, part, deadline);
      } catch (IOException e) {
        if (Failures.isDiskFull(e)) {
          throw room.full();
        }
        throw ClientTls.isDistrust(e)
            ? new IOException(
                "the server's certificate is not trusted; see mqtt.download-ca and the device's clock",
                e)
            : e;
      }
      if (Digests.sha256(part).equals(link.sha256())) {
        return;
      }
      Files.delete(part);
    }
    throw mismatch();
  }

  private void transfer(PackageLink link, Path part, long deadline) throws IOException, Rejection {
    long have = part.toFile().length();
    if (have > 0 && have == link.size()) {
      return;
    }
    HttpURLConnection response = get(link.url(), have, deadline);
    try {
      int status = response.getResponseCode();
      if (status == 416 && have > 0) {
        return;
      }
      if (status >= 500 || status == 408 || status == 429) {
        throw new IOException("the server answered " + status);
      }
      boolean resumed =
          status == 206
              && String.valueOf(response.getHeaderField("Content-Range"))
                  .startsWith("bytes " + have + "-");
      if (status != 200 && !resumed) {
        throw failed("the server answered " + status);
      }
      copy(link, response, part, resumed ? have : 0, deadline);
    } finally {
      response.disconnect();
    }
  }

  private void copy(
      PackageLink link, HttpURLConnection response, Path part, long from, long deadline)
      throws IOException, Rejection {
    long announced = response.getContentLengthLong();
    long end = announced < 0 ? link.size() : from + announced;
    if (link.size() >= 0 && end != link.size() && response.getResponseCode() == 200) {
      throw mismatch();
    }
    long most = link.size() < 0 ? Long.MAX_VALUE : link.size();
    long total = from;
    try (InputStream in = response.getInputStream();
        OutputStream out =
            Files.newOutputStream(
                part,
                StandardOpenOption.CREATE,
                from > 0 ? StandardOpenOption.APPEND : StandardOpenOption.TRUNCATE_EXISTING)) {
      room.require(end, end - from);
      byte[] buffer = new byte[1 << 16];
      for (int read = in.read(buffer); read >= 0; read = in.read(buffer)) {
        total += read;
        if (total > most) {
          throw mismatch();
        }
        room.require(total, read);
        out.write(buffer, 0, read);
        if (System.nanoTime() - deadline > 0) {
          throw new IOException("the server is too slow");
        }
      }
    }
    if (total < Math.max(end, link.size())) {
      throw new IOException("the transfer broke off");
    }
  }

  private HttpURLConnection get(URI first, long from, long deadline) throws IOException, Rejection {
    URI url = first;
    for (int hop = 0; hop <= MOST_REDIRECTS; hop++) {
      check(url);
      WebProxy proxy = proxies.choose(url);
      HttpURLConnection request = proxy.open(url);
      if (request instanceof HttpsURLConnection secure) {
        secure.setSSLSocketFactory(tls.context().getSocketFactory());
      }
      int quiet =
          (int) Math.max(1000, Math.min(quietMs, (deadline - System.nanoTime()) / 1_000_000));
      request.setConnectTimeout(quiet);
      request.setReadTimeout(quiet);
      request.setInstanceFollowRedirects(false);
      request.setRequestProperty("Accept", "*/*");
      request.setRequestProperty("User-Agent", "wpkg");
      if (from > 0) {
        request.setRequestProperty("Range", "bytes=" + from + "-");
      }
      int status;
      try {
        status = request.getResponseCode();
      } catch (IOException e) {
        throw proxy.explain(e);
      }
      if (status == HttpURLConnection.HTTP_PROXY_AUTH) {
        request.disconnect();
        throw new IOException(proxy.refusal(status));
      } else if (!REDIRECTS.contains(status)) {
        return request;
      }
      String location = requireNonNullElse(request.getHeaderField("Location"), "");
      request.disconnect();
      try {
        url = PackageLink.url(url.resolve(location).toString());
      } catch (IllegalArgumentException e) {
        throw failed("the server redirects to something other than an http(s) URL");
      }
    }
    throw failed("the server redirects more than " + MOST_REDIRECTS + " times");
  }

  private static Rejection failed(String why) {
    return new Rejection(
        "download-failed",
        "it could not be downloaded: " + why + ". Check the URL, and send it with a new key.");
  }

  private static Rejection mismatch() {
    return new Rejection(
        "download-mismatch",
        "the file at its URL does not have the SHA-256 and size in the message. Put the right file there, and send it with a new key.");
  }
}
