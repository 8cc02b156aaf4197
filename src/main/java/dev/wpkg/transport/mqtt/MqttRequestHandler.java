package dev.wpkg.transport.mqtt;

import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.Delivery;
import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.Refusal;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Failures;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import dev.wpkg.text.SavedText;
import dev.wpkg.text.Units;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Turns messages into jobs, each at most once. When {@link #take} returns, the package, the
 * download or the refusal is durable.
 */
final class MqttRequestHandler {
  private static final PackageName UNNAMED = new PackageName("message.wpk", "message");

  private final Device device;
  private final PendingDownloads downloads;
  private final Chores chores;
  private final String peer;
  private final Set<String> toRepeat = ConcurrentHashMap.newKeySet();

  MqttRequestHandler(Device device, PendingDownloads downloads, Chores chores, String peer) {
    this.device = device;
    this.downloads = downloads;
    this.chores = chores;
    this.peer = peer;
  }

  /** Takes the message on {@code topic}, which ends in {@code tail}: {@code [KEY/]NAME.wpk}. */
  void take(String topic, String tail, byte[] payload, boolean retained) throws IOException {
    if (payload.length == 0 && retained) {
      device.marks().remove(MqttRequest.RETAINED, topic);
      return;
    }
    String digest = Hashes.sha256Hex(payload);
    boolean seen =
        retained && device.marks().get(MqttRequest.RETAINED, topic).equals(Optional.of(digest));
    int slash = tail.indexOf('/');
    String key = slash < 0 ? Topics.DEFAULT_KEY : tail.substring(0, slash);
    String file = Topics.unescape(tail.substring(slash + 1));
    boolean link = file.toLowerCase(Locale.ROOT).endsWith(Topics.LINK);
    Optional<PackageName> name =
        PackageName.parse(link ? file.substring(0, file.length() - Topics.LINK.length()) : file)
            .filter(found -> Printable.line(file).equals(file));
    MqttRequest request =
        new MqttRequest(
            Topics.isKey(key) ? key : Topics.DEFAULT_KEY, name.orElse(UNNAMED), digest, peer);
    try {
      if (name.isEmpty() || !Topics.isKey(key)) {
        // Without an identity: the same bytes on the right topic are another request.
        device
            .sources()
            .refuse(
                request.arrival(digest).withKey(null),
                new Rejection(
                    "bad-request",
                    "its topic does not end in in/KEY/NAME.wpk or in/KEY/NAME.wpk.json. A key is up to 128 letters, digits and . _ : -"));
      } else if (link) {
        PackageLink target = link(payload);
        if (!repeats(request, target.sha256()) && !repeats(request, digest) && !seen) {
          downloads.add(request, target);
        }
      } else if (!repeats(request, digest) && !seen) {
        accept(request, payload);
      }
    } catch (Rejection why) {
      if (!repeats(request, digest)) {
        request.refuse(device, why);
      }
      return;
    } catch (Refusal answered) {
      return;
    }
    if (retained && !seen) {
      device.marks().put(MqttRequest.RETAINED, topic, digest);
    }
  }

  private void accept(MqttRequest request, byte[] payload) throws IOException, Rejection {
    if (payload.length > Topics.INLINE_LIMIT) {
      throw new Rejection(
          "too-large",
          "it is larger than the "
              + Units.size(Topics.INLINE_LIMIT)
              + " that a message may hold. Send its URL and digest instead.");
    }
    device.sources().accept(request.arrival(request.digest()), new ByteArrayInputStream(payload));
  }

  private static PackageLink link(byte[] payload) throws Rejection {
    try {
      if (payload.length > PackageLink.LONGEST) {
        throw new IllegalArgumentException("expected at most " + Units.size(PackageLink.LONGEST));
      }
      return PackageLink.of(Json.parse(SavedText.decode(payload)));
    } catch (IllegalArgumentException e) {
      // The parser's own words would quote the message, and a URL may hold a token.
      String reason = Failures.reason(e).split(":\\s", 2)[0];
      throw new Rejection(
          "bad-request",
          "its link cannot be read: "
              + reason
              + ". Send {\"url\": \"https://…\", \"sha256\": \"…\"}.",
          e);
    }
  }

  /** Tells whether this request came before, and if so has its answer published again. */
  private boolean repeats(MqttRequest request, String sha256) throws IOException {
    Optional<Job> job = device.history().findByKey(MqttTransport.NAME, request.identity(sha256));
    if (job.isPresent() && toRepeat.add(job.get().id())) {
      answerAgain(job.get().id());
    }
    return job.isPresent();
  }

  private void answerAgain(String job) throws IOException {
    toRepeat.remove(job);
    List<Delivery> answers =
        device.deliveries().of(job).stream()
            .filter(delivery -> delivery.address().scheme().equals(MqttTransport.NAME))
            .toList();
    if (answers.stream().noneMatch(delivery -> delivery.state() == Delivery.State.PENDING)) {
      for (Delivery answer : answers) {
        device.deliveries().retry(answer.number());
      }
    } else if (toRepeat.add(job)) {
      // Part of it may have gone out before this sender listened.
      chores.after(Duration.ofSeconds(1), () -> answerAgain(job));
    }
  }
}
