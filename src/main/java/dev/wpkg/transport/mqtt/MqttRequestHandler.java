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
import java.util.stream.Stream;

/**
 * Turns messages into jobs, each at most once. When {@link #take} returns, the package, the
 * download or the refusal is durable.
 */
final class MqttRequestHandler {

  private static final PackageName UNNAMED = new PackageName("message.wpk", "message");

  private final Device device;
  private final PendingDownloads downloads;
  private final AnswerPublisher publisher;
  private final MqttJobControl control;
  private final Chores chores;
  private final String peer;
  private final Set<String> toRepeat = ConcurrentHashMap.newKeySet();

  /** What a topic says after its inbox: {@code [KEY/]NAME.wpk}, and a suffix or "". */
  private record Tail(String key, Optional<PackageName> name, String suffix) {
    static Tail parse(String tail) {
      int slash = tail.indexOf('/');
      String file = Topics.unescape(tail.substring(slash + 1));
      String suffix =
          Stream.of(Topics.LINK, Inquiry.SUFFIX)
              .filter(file.toLowerCase(Locale.ROOT)::endsWith)
              .findFirst()
              .orElse("");
      return new Tail(
          slash < 0 ? Topics.DEFAULT_KEY : tail.substring(0, slash),
          PackageName.parse(file.substring(0, file.length() - suffix.length()))
              .filter(found -> Printable.line(file).equals(file)),
          suffix);
    }

    MqttRequest request(String digest, String peer) {
      return new MqttRequest(
          Topics.isKey(key) ? key : Topics.DEFAULT_KEY, name.orElse(UNNAMED), digest, peer);
    }
  }

  MqttRequestHandler(
      Device device,
      PendingDownloads downloads,
      AnswerPublisher publisher,
      MqttJobControl control,
      Chores chores,
      String peer) {
    this.device = device;
    this.downloads = downloads;
    this.publisher = publisher;
    this.control = control;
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
    Tail parts = Tail.parse(tail);
    MqttRequest request = parts.request(digest, peer);
    try {
      if (parts.name().isEmpty() || !Topics.isKey(parts.key())) {
        // Without an identity: the same bytes on the right topic are another request.
        device
            .sources()
            .refuse(
                request.arrival(digest).withKey(null),
                new Rejection(
                    "bad-request",
                    "its topic does not end in in/KEY/NAME.wpk or in/KEY/NAME.wpk.json. A key is up to 128 letters, digits and . _ : -"));
      } else if (parts.suffix().equals(Inquiry.SUFFIX)) {
        answer(
            request,
            Inquiry.parse(payload)
                .orElseThrow(
                    () ->
                        new Rejection(
                            "bad-request",
                            "its question cannot be read. Send the package itself.")));
        return;
      } else if (parts.suffix().equals(Topics.LINK)) {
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

  /**
   * Answers a message that could not be taken. Without an identity, so that it can be sent again.
   */
  void reject(String tail, Rejection why) throws IOException {
    device.sources().refuse(Tail.parse(tail).request("", peer).arrival("").withKey(null), why);
  }

  /** An answer that is on its way needs nothing: the sender asks again if it misses any. */
  private void answer(MqttRequest request, Inquiry inquiry) throws IOException {
    String identity = request.identity(inquiry.sha256());
    // In this order, as a download ends only once it is a job.
    boolean downloading = downloads.has(identity);
    Optional<Job> job = device.history().findByKey(MqttTransport.NAME, identity);
    if (job.isEmpty() && downloading) {
      if (!RequestProofs.withdraws(request.key(), inquiry.withdraw())) {
        return;
      }
      // Under the request's identity, so that the download cannot become a job any more.
      job =
          Optional.of(
              device
                  .sources()
                  .refuse(
                      request.arrival(inquiry.sha256()),
                      new Rejection(
                          "cancelled",
                          "it was cancelled during its download. Send it again if it is still needed.")));
    }
    if (job.isEmpty()) {
      control.tell(request.key(), Inquiry.UNKNOWN, Long.toString(inquiry.round()));
      return;
    }
    if (job.get().receipt() == null) {
      control.answer(job.get(), inquiry);
    }
    for (Delivery answer : device.deliveries().of(job.get().id())) {
      if (answer.address().equals(request.arrival("").wayBack())
          && answer.state() != Delivery.State.PENDING) {
        publisher.resume(answer.number(), inquiry.have());
        device.deliveries().retry(answer.number());
      }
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
    job.ifPresent(control::tellState);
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
