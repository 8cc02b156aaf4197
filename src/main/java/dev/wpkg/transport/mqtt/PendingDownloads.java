package dev.wpkg.transport.mqtt;

import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.Device;
import dev.wpkg.job.Refusal;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Json;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The packages that are still to be fetched. Each is in the journal from before its message is
 * acknowledged until it is a job or has a receipt, and has a thread of its own meanwhile.
 */
final class PendingDownloads {
  private static final Logger LOG = LoggerFactory.getLogger(PendingDownloads.class);
  private static final String PENDING = "mqtt-download";
  private static final int MOST = 16;
  private static final Duration FIRST_PAUSE = Duration.ofMillis(500);
  private static final Duration LONGEST_PAUSE = Duration.ofMinutes(1);

  private final Device device;
  private final PackageDownloader fetcher;
  private final Path folder;
  private final Duration timeout;
  private volatile boolean stopped;

  PendingDownloads(Device device, ClientTls tls) {
    this.device = device;
    fetcher = new PackageDownloader(device.settings(), tls, device.room());
    folder = device.home().state().resolve("downloads");
    timeout = device.settings().get(MqttSettings.DOWNLOAD_TIMEOUT);
  }

  /** Goes on with what an earlier daemon left. */
  void resume() throws IOException {
    List<String> pending = device.marks().names(PENDING);
    for (Path part : Folders.list(folder)) {
      if (!pending.contains(Folders.name(part))) {
        Folders.delete(part);
      }
    }
    pending.forEach(this::start);
  }

  /** Adds a download. For one that is under way, the newer link takes the older one's place. */
  synchronized void add(MqttRequest request, PackageLink link) throws IOException, Rejection {
    fetcher.check(link.url());
    String id = request.identity(link.sha256());
    List<String> pending = device.marks().names(PENDING);
    if (!pending.contains(id)) {
      device.room().require(link.size(), link.size());
      if (pending.size() >= MOST) {
        throw new Rejection(
            "too-many-downloads",
            "the device is downloading " + MOST + " packages already. Send it again later.");
      }
    }
    Json entry =
        link.toJson()
            .put("key", request.key())
            .put("name", request.name().fileName())
            .put("digest", request.digest())
            .put("peer", request.peer())
            .put("spentMs", pending.contains(id) ? entry(id).number("spentMs") : 0);
    device.marks().put(PENDING, id, entry.toString());
    if (!pending.contains(id)) {
      LOG.info("mqtt: downloading {} from {}", request.name().fileName(), link.url().getHost());
      start(id);
    }
  }

  boolean has(String id) throws IOException {
    return device.marks().get(PENDING, id).isPresent();
  }

  void stop() {
    stopped = true;
  }

  private void start(String id) {
    Threads.start("mqtt-download", () -> pursue(id));
  }

  private void pursue(String id) {
    Duration pause = FIRST_PAUSE;
    long furthest = 0;
    String trouble = "";
    while (!stopped) {
      long began = System.nanoTime();
      try {
        attempt(id, trouble);
        return;
      } catch (IOException | RuntimeException e) {
        if (!stopped && !trouble.equals(Failures.reason(e))) {
          LOG.warn("mqtt: a download failed and will be resumed: {}", Failures.reason(e));
        }
        trouble = Failures.reason(e);
      }
      long have = folder.resolve(id).toFile().length();
      if (have > furthest) {
        furthest = have;
        pause = FIRST_PAUSE;
      }
      try {
        Threads.sleep(pause);
        pause = Collections.min(List.of(pause.multipliedBy(2), LONGEST_PAUSE));
        charge(id, Duration.ofNanos(System.nanoTime() - began));
      } catch (IOException e) {
        LOG.debug("cannot note a download's time", e);
      }
    }
  }

  /** Returns once the download has become a job or a receipt. */
  private void attempt(String id, String trouble) throws IOException {
    Json entry = entry(id);
    PackageLink link = PackageLink.of(entry);
    MqttRequest request =
        new MqttRequest(
            entry.text("key"),
            PackageName.parse(entry.text("name")).orElseThrow(),
            entry.text("digest"),
            entry.text("peer"));
    Path part = Folders.createPrivate(folder).resolve(id);
    Duration left = timeout.minusMillis(entry.number("spentMs"));
    try {
      // After a crash the job may exist already, and its spooled file be this very one.
      if (device.history().findByKey(MqttTransport.NAME, id).isEmpty()) {
        if (left.isNegative()) {
          throw new Rejection(
              "download-failed",
              "it could not be downloaded from "
                  + link.url().getHost()
                  + " within "
                  + Units.duration(timeout)
                  + (trouble.isEmpty() ? "" : ": " + trouble)
                  + ". Check the URL, or raise mqtt.download-timeout.");
        }
        fetcher.fetch(link, part, left);
        device.sources().adopt(request.arrival(link.sha256()), part);
      }
    } catch (Rejection why) {
      giveUp(id, part, request, why);
      return;
    } catch (Refusal answered) {
      LOG.debug("a download was refused", answered);
    }
    forget(id, part);
  }

  /** A link that came during the failed attempt was acknowledged, and gets its own. */
  private synchronized void giveUp(String id, Path part, MqttRequest request, Rejection why)
      throws IOException {
    Files.deleteIfExists(part);
    if (!entry(id).text("digest").equals(request.digest())) {
      throw new IOException("its link failed, but a newer one has come", why);
    }
    request.refuse(device, why);
    forget(id, part);
  }

  private synchronized void forget(String id, Path part) throws IOException {
    Files.deleteIfExists(part);
    device.marks().remove(PENDING, id);
  }

  /** Time is summed rather than dated, because a device's clock may jump. */
  private synchronized void charge(String id, Duration time) throws IOException {
    Json entry = entry(id);
    device
        .marks()
        .put(
            PENDING,
            id,
            entry.put("spentMs", entry.number("spentMs") + time.toMillis()).toString());
  }

  private Json entry(String id) throws IOException {
    return Json.parse(device.marks().get(PENDING, id).orElseThrow());
  }
}
