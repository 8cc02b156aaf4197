package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.job.Receipt;
import dev.wpkg.text.Json;
import dev.wpkg.text.Units;
import dev.wpkg.transport.mqtt.Part;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;

/** Puts one device's answer together from its messages, which may come twice or with gaps. */
final class MqttExchange {
  private final PushAttempt attempt;
  private final CompletableFuture<Receipt> receipt = new CompletableFuture<>();
  private final Set<String> whole = new HashSet<>();
  private final ByteArrayOutputStream receiptBytes = new ByteArrayOutputStream();
  private String current = "";
  private long position;

  MqttExchange(PushAttempt attempt) {
    this.attempt = attempt;
  }

  /** Waits for the answer. Any exception but a {@link PushFailure} asks for the request again. */
  Receipt receipt() throws IOException {
    try {
      return receipt.get();
    } catch (ExecutionException e) {
      throw e.getCause() instanceof IOException why ? why : new IOException(e);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("the turn is over");
    }
  }

  void fail(IOException why) {
    receipt.completeExceptionally(why);
  }

  /** Returns once no message touches the saved replies any more. */
  synchronized void close() {
    receipt.cancel(false);
  }

  /** Takes the device's presence, which is {@code news} unless the broker had it retained. */
  void presence(byte[] payload, boolean news) {
    boolean online;
    try {
      online = Json.parseBounded(new String(payload, UTF_8)).flag("online");
    } catch (IllegalArgumentException cleared) {
      return;
    }
    attempt.waitingBecause(
        online ? "the device is online, and its job is not finished" : "the device is offline");
    if (!online) {
      attempt.notice("offline; waiting for it");
    } else if (news) {
      // Its session may have been lost, and the request with it.
      fail(new IOException("the device has just come online"));
    }
  }

  synchronized void part(String name, Part part, byte[] bytes) {
    boolean first = part.offset() == 0;
    if (receipt.isDone() || !(first || (name.equals(current) && part.offset() == position))) {
      return;
    }
    current = name;
    position = part.offset() + bytes.length;
    try {
      if (name.endsWith(Receipt.SUFFIX)) {
        receiptPart(part, bytes);
      } else if (attempt.replies.accepts(name)) {
        attempt.replies.write(first, bytes, bytes.length);
        if (position == part.size()) {
          attempt.replies.keep(name);
        }
      }
      if (position == part.size()
          && whole.size() <= part.replies()
          && whole.size() < SavedReplies.MOST_FILES) {
        whole.add(name);
      }
    } catch (IOException | RuntimeException e) {
      receipt.completeExceptionally(e);
    }
  }

  private void receiptPart(Part part, byte[] bytes) throws IOException {
    if (position > Carrier.LARGEST_RECEIPT) {
      throw PushFailure.strange("a receipt of more than " + Units.size(Carrier.LARGEST_RECEIPT));
    }
    if (part.offset() == 0) {
      receiptBytes.reset();
    }
    receiptBytes.writeBytes(bytes);
    if (position == part.size()) {
      if (whole.size() < part.replies()) {
        throw new IOException("some of its replies got lost on the way");
      }
      attempt.receipt(receiptBytes.toString(UTF_8)).ifPresent(receipt::complete);
    }
  }
}
