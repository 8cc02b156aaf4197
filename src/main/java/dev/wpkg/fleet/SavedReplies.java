package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.format.Rejection;
import dev.wpkg.job.Digests;
import dev.wpkg.job.Problem;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.ReceiptProof;
import dev.wpkg.os.Failures;
import dev.wpkg.text.Printable;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One device's replies on the operator's disk. A file gets its name once it is whole, and the
 * receipt comes last.
 *
 * <p>The threat: a device chooses the names and sizes, and may be in a stranger's hands.
 */
final class SavedReplies {
  private static final Logger LOG = LoggerFactory.getLogger(SavedReplies.class);
  private static final long MOST_BYTES = 1L << 30;
  static final int MOST_FILES = 1024;
  private static final int SHOWN = 2000;
  private static final int MOST_NOTES = 20;

  private final Path folder;
  private final Payload payload;
  private final Path partial;
  private final Map<String, Long> saved = new LinkedHashMap<>();
  private final Set<String> notes = new LinkedHashSet<>();
  private long partialBytes;
  private @Nullable SignedAnswer answer;

  SavedReplies(Path folder, Payload payload) {
    this.folder = folder;
    this.payload = payload;
    partial = folder.resolve(".partial-" + ProcessHandle.current().pid());
  }

  /** Cuts a device's text to what a report keeps of it. */
  static String head(String text) {
    return text.length() <= SHOWN
        ? text
        : text.substring(0, text.offsetByCodePoints(0, text.codePointCount(0, SHOWN) - 1)) + "…";
  }

  /** Tells whether a reply of this name can be saved, and notes it if not. */
  synchronized boolean accepts(String name) {
    boolean plain =
        name.matches("[^./][^/]*")
            && Printable.line(name).equals(name)
            && UTF_8.newEncoder().canEncode(name)
            && name.getBytes(UTF_8).length <= 255
            && !name.toLowerCase(Locale.ROOT).endsWith(Receipt.SUFFIX)
            && !name.toLowerCase(Locale.ROOT).endsWith(Receipt.SIGNATURE_SUFFIX);
    if (!plain || (saved.size() >= MOST_FILES && !saved.containsKey(name))) {
      note(
          "The reply "
              + name
              + " was not saved: "
              + (plain ? "there are too many." : "its name is not a plain file name."));
      return false;
    }
    return true;
  }

  synchronized void note(String note) {
    if (notes.size() < MOST_NOTES) {
      notes.add(head(note));
    }
  }

  /** Reads a reply to its end, and returns its length. {@link #keep} then names it. */
  long receive(InputStream in) throws IOException {
    byte[] buffer = new byte[1 << 16];
    write(true, buffer, 0);
    for (int read = in.read(buffer); read >= 0; read = in.read(buffer)) {
      write(false, buffer, read);
    }
    return partial.toFile().length();
  }

  /** Adds to the reply that is being received, or with {@code first} begins another. */
  synchronized void write(boolean first, byte[] bytes, int length) throws PushFailure {
    partialBytes = (first ? 0 : partialBytes) + length;
    if (partialBytes + saved.values().stream().mapToLong(Long::longValue).sum() > MOST_BYTES) {
      throw new PushFailure(
          "cannot-save",
          "its replies are larger than "
              + Units.size(MOST_BYTES)
              + ". Fetch them from the device's /out.");
    }
    try {
      if (first) {
        Files.createDirectories(folder);
        Files.deleteIfExists(partial);
      }
      try (OutputStream out =
          Files.newOutputStream(
              partial, first ? StandardOpenOption.CREATE_NEW : StandardOpenOption.APPEND)) {
        out.write(bytes, 0, length);
      }
    } catch (IOException e) {
      throw cannotSave(e);
    }
  }

  /** Gives the received file a name that {@link #accepts} has passed. */
  synchronized void keep(String name) throws PushFailure {
    try {
      if (saved.isEmpty()) {
        Files.deleteIfExists(folder.resolve(payload.receiptName()));
        Files.deleteIfExists(folder.resolve(payload.signatureName()));
      }
      Files.move(partial, folder.resolve(name), ATOMIC_MOVE);
    } catch (IOException e) {
      throw cannotSave(e);
    }
    saved.put(name, partialBytes);
    partialBytes = 0;
  }

  /** Removes what was saved, because it may be another job's. */
  synchronized void discard(String why) throws IOException {
    removeSaved();
    note(why);
  }

  /** Has {@link #conclude} save the signature too, and the receipt as it was signed. */
  synchronized void signedBy(SignedAnswer signed) {
    answer = signed.signature().length == 0 ? null : signed;
  }

  /** Requires that each saved reply is one that a verified receipt lists. */
  synchronized void requireProven(Receipt receipt) throws PushFailure {
    try {
      for (String name : saved.keySet()) {
        ReceiptProof.requireReply(receipt, name, folder.resolve(name));
      }
    } catch (Rejection why) {
      throw PushFailure.refused(why);
    } catch (IOException e) {
      throw cannotSave(e);
    }
  }

  /** Removes what was saved, since no signed receipt vouches for it. */
  synchronized void discardUnproven() {
    try {
      removeSaved();
    } catch (IOException e) {
      LOG.warn("cannot remove the unproven replies in {}: {}", folder, Failures.reason(e));
    }
  }

  private void removeSaved() throws IOException {
    for (String name : saved.keySet()) {
      Files.deleteIfExists(folder.resolve(name));
    }
    saved.clear();
  }

  synchronized void dropPartial() {
    try {
      Files.deleteIfExists(partial);
    } catch (IOException e) {
      LOG.debug("cannot remove {}", partial, e);
    }
  }

  /** Saves the receipt, and sums the answer up. */
  synchronized Result conclude(Target target, Receipt receipt, long millis) throws PushFailure {
    if (receipt.sha256() != null && !receipt.sha256().equals(payload.sha256())) {
      throw new PushFailure(
          "bad-answer",
          "its receipt is for other bytes than "
              + payload.file()
              + " had at the start. Leave the file alone while it is sent.");
    }
    List<String> names =
        new ArrayList<>(receipt.replies().stream().filter(saved::containsKey).distinct().toList());
    String printed =
        Pattern.quote(payload.name().stem()) + "(\\.\\d+)?\\.(txt|vcf|vmg|vnt|vcs|html)";
    Optional<String> main = names.stream().filter(name -> name.matches(printed)).findFirst();
    names.stream()
        .filter(name -> name.matches(printed + "\\.age"))
        .findFirst()
        .ifPresent(
            name ->
                note(
                    "Its output is encrypted, and was not compared. Read the saved "
                        + name
                        + " with age -d."));
    if (target.receiptKey() != null) {
      receipt.replies().stream()
          .filter(name -> !saved.containsKey(name))
          .forEach(name -> note("The reply " + name + " did not come here."));
    }
    SignedAnswer signed = answer;
    if (signed != null) {
      write(true, signed.signature(), signed.signature().length);
      keep(payload.signatureName());
    }
    byte[] bytes = signed == null ? receipt.toBytes() : signed.receipt();
    write(true, bytes, bytes.length);
    keep(payload.receiptName());
    String output = "";
    String digest = "";
    if (main.isPresent()) {
      names.remove(main.get());
      names.add(0, main.get());
      try (InputStream in = Files.newInputStream(folder.resolve(main.get()))) {
        output = head(new String(in.readNBytes(4 * SHOWN + 4), UTF_8));
        digest = Digests.sha256(folder.resolve(main.get()));
      } catch (IOException e) {
        throw cannotSave(e);
      }
    }
    if (receipt.rolledBack()) {
      note("Its changes were undone.");
    }
    receipt.notes().forEach(this::note);
    Problem error = receipt.error();
    String stderr = receipt.stderr();
    return new Result(
        target.name(),
        target.url(),
        receipt.status().toString(),
        head(receipt.job()),
        receipt.exitCode(),
        error == null ? null : new Problem(head(error.code()), head(error.message())),
        output,
        digest,
        stderr.substring(Math.max(0, stderr.length() - SHOWN)),
        names.stream().map(name -> folder.resolve(name).toString()).toList(),
        List.copyOf(notes),
        millis);
  }

  private static PushFailure cannotSave(IOException e) {
    return new PushFailure(
        "cannot-save",
        "its replies cannot be saved here: "
            + Failures.reason(e)
            + ". Choose another folder with --replies.");
  }
}
