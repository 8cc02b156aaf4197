package dev.wpkg.transport.mqtt;

import dev.wpkg.format.Rejection;
import dev.wpkg.job.Room;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.ResumableDownload;
import dev.wpkg.transport.WebClient;
import dev.wpkg.transport.WebProxies;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/**
 * Downloads the package of a link, from the allowed hosts only and within the time that is left.
 */
final class PackageDownloader {
  private static final Duration SHORTEST_WAIT = Duration.ofSeconds(1);

  private final List<String> hosts;
  private final Duration stall;
  private final WebClient web;
  private final Room room;

  PackageDownloader(Settings settings, ClientTls tls, Room room) {
    hosts = settings.get(MqttSettings.DOWNLOAD_HOSTS);
    stall = settings.get(MqttSettings.DOWNLOAD_STALL);
    web = new WebClient(WebProxies.of(settings), tls::context);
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
    Attempt attempt = new Attempt(System.nanoTime() + allowed.toNanos());
    try {
      new ResumableDownload(web, room, link.url(), link.sha256(), link.size(), attempt).into(part);
    } catch (IOException e) {
      throw WebClient.isDistrust(e)
          ? new IOException(
              "the server's certificate is not trusted; see mqtt.download-ca and the device's clock",
              e)
          : e;
    }
  }

  private final class Attempt implements ResumableDownload.Rules {
    private final long deadline;

    Attempt(long deadline) {
      this.deadline = deadline;
    }

    @Override
    public Map<String, String> headers(URI hop) throws Rejection {
      check(hop);
      return Map.of();
    }

    @Override
    public Duration quiet() {
      return Collections.max(List.of(SHORTEST_WAIT, Collections.min(List.of(stall, left()))));
    }

    @Override
    public void afterPiece() throws IOException {
      if (left().isNegative()) {
        throw new IOException("the server is too slow");
      }
    }

    @Override
    public Rejection failed(String why) {
      return new Rejection(
          "download-failed",
          "it could not be downloaded: " + why + ". Check the URL, and send it with a new key.");
    }

    @Override
    public Rejection mismatch() {
      return new Rejection(
          "download-mismatch",
          "the file at its URL does not have the SHA-256 and size in the message. Put the right file there, and send it with a new key.");
    }

    private Duration left() {
      return Duration.ofNanos(deadline - System.nanoTime());
    }
  }
}
