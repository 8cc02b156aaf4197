package dev.wpkg.transport.sms;

import dev.wpkg.job.Parcel;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;

/** Chooses the one text that stands for a delivery. */
final class SmsText {
  /** Four SMS in the GSM alphabet, and nine outside it. */
  static final int LONGEST = 600;

  /** No encoding needs more for a text that is too long. */
  private static final int MOST_BYTES = 8 * LONGEST;

  private static final String CUT = "...";

  private SmsText() {}

  /** Returns a job's first reply, or its outcome, cut to fit; or the whole of a file of no job. */
  static String of(Parcel parcel) throws IOException {
    Optional<String> reply =
        parcel.replies().isEmpty() ? Optional.empty() : read(parcel.replies().get(0));
    if (parcel.receipt().isEmpty()) {
      if (reply.isEmpty() || reply.get().length() > LONGEST) {
        throw new Undeliverable(
            "an SMS holds a text of 1 to " + LONGEST + " characters. Write a new message.");
      }
      return reply.get();
    }
    Receipt receipt = parcel.receipt().get();
    if (receipt.status() == Status.SUCCEEDED && reply.isPresent()) {
      return cut(reply.get());
    }
    return cut(receipt.summary() + reply.map(text -> "\n" + text).orElse(""));
  }

  /** Returns the start of a file; empty if that is blank, or no text. */
  private static Optional<String> read(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      byte[] start = in.readNBytes(MOST_BYTES);
      String text = SavedText.decode(start).strip();
      if (text.isEmpty() || text.indexOf('\0') >= 0) {
        return Optional.empty();
      }
      String plain = text.replace('\t', ' ').replaceAll("\\x1b\\[[\\d;]*m|[\\p{Cc}&&[^\n]]", "");
      // What was not read makes it too long, however little of its start is left.
      return Optional.of(in.read() < 0 ? plain : plain + " ".repeat(LONGEST))
          .filter(kept -> !kept.isBlank());
    }
  }

  private static String cut(String text) {
    if (text.length() <= LONGEST) {
      return text;
    }
    int end = LONGEST - CUT.length();
    return text.substring(0, Character.isHighSurrogate(text.charAt(end - 1)) ? end - 1 : end)
            .stripTrailing()
        + CUT;
  }
}
