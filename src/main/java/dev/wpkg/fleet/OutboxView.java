package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.job.Receipt;
import dev.wpkg.os.Threads;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.time.Duration;

/**
 * Fetches a job's replies from a device's {@code /out}, where a later package of the same name
 * replaces them. Its arrival first withdraws the receipt, so a receipt that is still this job's
 * afterwards shows that the replies were too.
 */
final class OutboxView {
  private OutboxView() {}

  interface Reader {
    void read(InputStream in) throws IOException;
  }

  interface Files {
    /** Hands over the whole file, or returns false if there is none of that name. */
    boolean get(String name, Reader reader) throws IOException;
  }

  static void fetch(PushAttempt attempt, Receipt receipt, Files out) throws IOException {
    if (receipt.replies().isEmpty()) {
      return;
    }
    // The journal has the receipt a moment before the outbox has.
    for (int look = 0; look < 10 && !shows(attempt, receipt, out); look++) {
      Threads.sleep(Duration.ofMillis(10L << Math.min(look, 6)));
    }
    for (String name : receipt.replies()) {
      if (!attempt.replies.accepts(name)) {
        continue;
      }
      if (out.get(name, attempt.replies::receive)) {
        attempt.replies.keep(name);
      } else {
        attempt.replies.note("The reply " + name + " is no longer in the device's /out.");
      }
    }
    if (!shows(attempt, receipt, out)) {
      attempt.replies.discard(
          "Its replies in /out may be a later upload's, so they were not saved. `wpkg jobs "
              + receipt.job()
              + "` on the device shows them.");
    }
  }

  private static boolean shows(PushAttempt attempt, Receipt receipt, Files out) throws IOException {
    ByteArrayOutputStream shown = new ByteArrayOutputStream();
    return out.get(
            attempt.payload.receiptName(),
            in -> shown.write(in.readNBytes(Carrier.LARGEST_RECEIPT)))
        && attempt
            .receipt(shown.toString(UTF_8))
            .filter(found -> found.job().equals(receipt.job()))
            .isPresent();
  }
}
