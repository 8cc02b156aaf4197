package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.job.Receipt;
import dev.wpkg.text.Json;
import dev.wpkg.text.Units;
import dev.wpkg.transport.mqtt.Inquiry;
import dev.wpkg.transport.mqtt.Part;
import dev.wpkg.transport.mqtt.RequestProofs;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Puts one device's answer together from its messages, which may come twice or with gaps, and says
 * when to ask for the rest.
 */
final class MqttExchange {
  private final PushAttempt attempt;

  /** The sizes of the replies that have come whole, by {@link Inquiry#tag}. */
  private final Map<String, Long> whole = new HashMap<>();

  private final ByteArrayOutputStream receiptBytes = new ByteArrayOutputStream();
  private final ByteArrayOutputStream signature = new ByteArrayOutputStream();

  /** The reply that is partly here, or "". */
  private String current = "";

  private long position;
  private @Nullable Receipt receipt;
  private @Nullable IOException failure;
  private boolean closed;
  private String lastHeard = "";
  private long heardAt;
  private boolean due;
  private boolean offline;
  private boolean takesInquiries;
  private boolean handedOver;

  /** Counts the requests sent, so that an earlier one's loss does not have this one sent again. */
  private long round;

  MqttExchange(PushAttempt attempt) {
    this.attempt = attempt;
    handedOver = attempt.withdraws;
  }

  /**
   * Waits for the answer. Returns nothing when it is time to ask again: something is known to be
   * lost, or a device that is not offline has been silent for {@code quiet}.
   *
   * @param transit what is added if asking means sending the request again
   */
  synchronized Optional<Receipt> await(Duration quiet, Duration transit) throws IOException {
    heardAt = System.nanoTime();
    try {
      while (receipt == null && failure == null && !due) {
        long allowed = (handedOver && !takesInquiries ? quiet.plus(transit) : quiet).toNanos();
        long left = offline ? allowed : allowed - (System.nanoTime() - heardAt);
        if (left <= 0) {
          break;
        }
        TimeUnit.NANOSECONDS.timedWait(this, left);
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("the turn is over");
    }
    due = false;
    if (failure != null) {
      throw failure;
    }
    return Optional.ofNullable(receipt);
  }

  /** Returns the question to send, or nothing if it has to be the request itself. */
  synchronized Optional<Inquiry> inquiry() {
    if (!attempt.withdraws && !(handedOver && takesInquiries)) {
      return Optional.empty();
    }
    Map<String, Long> have = new HashMap<>(whole);
    if (!current.isEmpty()) {
      have.put(Inquiry.tag(current), position);
    }
    return Optional.of(
        new Inquiry(
            attempt.payload.sha256(),
            round,
            have,
            attempt
                .proofs
                .filter(proofs -> attempt.owesConfirmation())
                .map(RequestProofs::confirm)
                .orElse(""),
            attempt
                .proofs
                .filter(proofs -> attempt.withdraws)
                .map(RequestProofs::withdraw)
                .orElse("")));
  }

  /** Notes that the broker has taken the request. */
  synchronized void requested() {
    handedOver = true;
    round++;
    noteDelivery();
  }

  /** Gives the attempt what was last heard of the device, or {@code otherwise} if nothing was. */
  synchronized void explainWait(String otherwise) {
    attempt.waitingBecause(lastHeard.isEmpty() ? otherwise : lastHeard);
  }

  synchronized void askAgain() {
    due = true;
    notifyAll();
  }

  /** Returns once no message touches the saved replies any more. */
  synchronized void close() {
    closed = true;
  }

  /** Takes the device's presence, which is {@code news} unless the broker had it retained. */
  synchronized void presence(byte[] payload, boolean news) {
    try {
      Json presence = Json.parseBounded(new String(payload, UTF_8));
      offline = !presence.flag("online");
      takesInquiries = presence.find("ask", Boolean.class).orElse(false);
    } catch (IllegalArgumentException cleared) {
      return;
    }
    noteDelivery();
    learn(
        offline
            ? "the device is offline"
            : "the device is online, and its job is not finished, or the package is still on its way");
    if (offline && attempt.withdraws) {
      failure = PushFailure.notWithdrawn("the device is offline");
    } else if (offline) {
      attempt.notice("offline; waiting for it");
    } else if (news) {
      // Its session may have been lost, and the request with it.
      due = true;
    }
    notifyAll();
  }

  synchronized void part(String name, Part part, byte[] bytes) {
    if (closed || receipt != null || failure != null) {
      return;
    }
    heardAt = System.nanoTime();
    offline = false;
    try {
      if (name.equals(Inquiry.UNKNOWN)) {
        if (new String(bytes, UTF_8).equals(Long.toString(round))) {
          handedOver = false;
          attempt.progress.forget();
          if (attempt.withdraws) {
            throw PushFailure.notWithdrawn("the package has not reached the device");
          }
          askAgain();
        }
      } else if (name.equals(Inquiry.STATE)) {
        state(new String(bytes, UTF_8));
      } else if (name.endsWith(Receipt.SIGNATURE_SUFFIX)) {
        if (part.offset() + bytes.length <= SignedAnswer.LARGEST_SIGNATURE) {
          append(signature, part, bytes);
        }
      } else if (name.endsWith(Receipt.SUFFIX)) {
        receiptPart(part, bytes);
      } else {
        learn("its replies are still on their way");
        replyPart(name, part, bytes);
      }
    } catch (PushFailure e) {
      if (attempt.target.receiptKey() != null && e.isAboutAnswer()) {
        startOver(e);
      } else {
        failure = e;
      }
    } catch (IOException e) {
      failure = e;
    } catch (RuntimeException e) {
      failure = new IOException(e);
    }
    notifyAll();
  }

  private void noteDelivery() {
    if (handedOver && takesInquiries && !offline) {
      attempt.progress.delivered();
    }
  }

  /**
   * A state proves nothing, as anyone may have published it, and so it never ends a wait for a
   * receipt.
   */
  private void state(String text) {
    try {
      attempt.hearOf(Json.parseBounded(text));
    } catch (IllegalArgumentException unreadable) {
      return;
    }
    takesInquiries = true;
    learn(attempt.progress.describe());
    if (attempt.withdraws && !attempt.progress.mayBeQueued()) {
      failure = PushFailure.notWithdrawn(lastHeard);
    }
    due |= attempt.owesConfirmation();
  }

  private void learn(String state) {
    lastHeard = state;
    attempt.waitingBecause(state);
  }

  /** Takes what continues the reply under way. Whatever lies beyond a gap is asked for again. */
  private void replyPart(String name, Part part, byte[] bytes) throws IOException {
    boolean first = current.isEmpty();
    long known = (first ? 0 : position) - part.offset();
    if (whole.containsKey(Inquiry.tag(name))
        || !(first || name.equals(current))
        || known < 0
        || known > bytes.length) {
      return;
    }
    current = name;
    position = part.offset() + bytes.length;
    boolean saved = attempt.replies.accepts(name);
    if (saved) {
      byte[] fresh = Arrays.copyOfRange(bytes, (int) known, bytes.length);
      attempt.replies.write(first, fresh, fresh.length);
    }
    if (position == part.size()) {
      current = "";
      if (saved) {
        attempt.replies.keep(name);
      }
      if (whole.size() < SavedReplies.MOST_FILES) {
        whole.put(Inquiry.tag(name), position);
      }
    }
  }

  private void receiptPart(Part part, byte[] bytes) throws IOException {
    long end = part.offset() + bytes.length;
    if (end > Carrier.LARGEST_RECEIPT) {
      throw PushFailure.strange("a receipt of more than " + Units.size(Carrier.LARGEST_RECEIPT));
    }
    append(receiptBytes, part, bytes);
    if (end != part.size()) {
      return;
    }
    if (receiptBytes.size() != end
        || whole.size() < Math.min(part.replies(), SavedReplies.MOST_FILES)) {
      learn("some of its replies got lost on the way");
      askAgain();
    } else {
      Optional<Receipt> claimed = attempt.receipt(receiptBytes.toString(UTF_8));
      if (claimed.isPresent()) {
        Receipt believed =
            attempt.believe(
                claimed.get(),
                new SignedAnswer(receiptBytes.toByteArray(), signature.toByteArray()));
        if (attempt.target.receiptKey() != null) {
          attempt.replies.requireProven(believed);
        }
        receipt = believed;
      }
    }
  }

  /** Anyone may have published a wrong answer, so it does not end the wait for the device's own. */
  private void startOver(PushFailure why) {
    attempt.refuse(why);
    attempt.replies.discardUnproven();
    whole.clear();
    current = "";
    signature.reset();
  }

  private static void append(ByteArrayOutputStream file, Part part, byte[] bytes) {
    if (part.offset() == 0) {
      file.reset();
    }
    long known = file.size() - part.offset();
    if (known >= 0 && known < bytes.length) {
      file.write(bytes, (int) known, bytes.length - (int) known);
    }
  }
}
