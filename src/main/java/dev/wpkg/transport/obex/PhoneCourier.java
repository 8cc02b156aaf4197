package dev.wpkg.transport.obex;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Backend;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.obex.Refusal;
import dev.wpkg.format.ReplyFormat;
import dev.wpkg.job.Courier;
import dev.wpkg.job.Parcel;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.text.Printable;
import java.io.BufferedOutputStream;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;
import org.jspecify.annotations.Nullable;

/**
 * Pushes replies to a phone: the reply alone, or a short text when the job did not succeed. A
 * delivery's files share one session, since a phone asks its owner once for each session.
 *
 * <p>Android says "forbidden" when its owner declines or does not look, so that is tried again
 * later, as a phone out of range is. A refused type is offered as a zip, which Android takes.
 */
final class PhoneCourier implements Courier {
  static final Set<String> SCHEMES = Set.of("obex", "objp");

  private static final int MOST_ERROR_TEXT = 1000;

  /** Android's answers to a type that it does not list, and to an empty file. */
  private static final Set<Integer> ZIP_HELPS =
      Set.of(Refusal.UNSUPPORTED_TYPE, Refusal.LENGTH_REQUIRED);

  /** Reaches a phone's Object Push service. */
  interface Dialler {
    Backend.Outlet connect(Address phone) throws IOException;
  }

  private final Path scratch;
  private final Dialler dialler;

  /** What has arrived of unfinished deliveries, so that a retry does not send it twice. */
  private final Map<Long, Set<String>> arrived = new ConcurrentHashMap<>();

  PhoneCourier(Path scratch, Dialler dialler) {
    this.scratch = scratch;
    this.dialler = dialler;
  }

  @Override
  public Set<String> schemes() {
    return SCHEMES;
  }

  @Override
  public void deliver(Parcel parcel) throws IOException {
    Address phone =
        Address.find(parcel.address().host())
            .orElseThrow(
                () ->
                    new Undeliverable(
                        parcel.address()
                            + " names no Bluetooth device. Write obex://00:11:22:33:44:55/."));
    Set<String> done =
        arrived.computeIfAbsent(
            parcel.delivery().number(), number -> ConcurrentHashMap.newKeySet());
    Path own = Folders.createPrivate(scratch.resolve(Long.toString(parcel.delivery().number())));
    try (PhoneSession session = new PhoneSession(phone)) {
      List<String> refused = new ArrayList<>();
      for (Path file : files(parcel, own)) {
        if (!done.contains(Folders.name(file))) {
          offer(session, file, own)
              .ifPresentOrElse(refused::add, () -> done.add(Folders.name(file)));
        }
      }
      if (!refused.isEmpty()) {
        throw new Undeliverable(
            "%s did not take %s. It stays in the outbox; `wpkg retry` offers it again."
                .formatted(phone, String.join("; ", refused)));
      }
      done.clear();
    } finally {
      Folders.delete(own);
      if (done.isEmpty()) {
        arrived.remove(parcel.delivery().number());
      }
    }
  }

  private static List<Path> files(Parcel parcel, Path own) throws IOException {
    Optional<Receipt> failure =
        parcel.receipt().filter(receipt -> receipt.status() != Status.SUCCEEDED);
    if (failure.isEmpty() || parcel.receiptFile().isEmpty()) {
      return parcel.replies();
    }
    Receipt receipt = failure.get();
    String errors = receipt.stderr().strip();
    String text =
        receipt.summary()
            + "\n\n"
            + (errors.isEmpty()
                ? ""
                : errors.substring(Math.max(0, errors.length() - MOST_ERROR_TEXT)) + "\n\n")
            + "Device "
            + receipt.device()
            + ", job "
            + receipt.job()
            + "\n";
    Path note = own.resolve(parcel.job().orElseThrow().name().stem() + ".txt");
    return List.of(Files.write(note, Printable.lines(text).getBytes(UTF_8)));
  }

  /** Returns the file's name and the reason, if the phone will never take it. */
  private static Optional<String> offer(PhoneSession session, Path file, Path own)
      throws IOException {
    String name = Folders.name(file);
    Optional<Refusal> refusal = session.push(file);
    boolean zipped =
        refusal.filter(why -> ZIP_HELPS.contains(why.code())).isPresent()
            && !name.toLowerCase(Locale.ROOT).endsWith(".zip");
    if (zipped) {
      refusal = session.push(zip(file, own));
    }
    return refusal.map(why -> name + (zipped ? ", also as a zip: " : ": ") + Failures.reason(why));
  }

  /** The connection of one attempt, made when the first file needs it. */
  private final class PhoneSession implements Closeable {
    private final Address phone;
    private Backend.@Nullable Outlet outlet;

    PhoneSession(Address phone) {
      this.phone = phone;
    }

    /** Returns the phone's refusal of the file itself; what may pass later is thrown. */
    Optional<Refusal> push(Path file) throws IOException {
      boolean reused = outlet != null;
      Backend.Outlet open = outlet != null ? outlet : dialler.connect(phone);
      outlet = open;
      String name = Folders.name(file);
      try {
        open.push(file, name, ReplyFormat.mediaType(name));
        return Optional.empty();
      } catch (Refusal refusal) {
        if (!refusal.isFinal() || refusal.code() == Refusal.FORBIDDEN) {
          throw refusal;
        }
        return Optional.of(refusal);
      } catch (IOException broken) {
        if (!reused) {
          throw broken;
        }
        // Some phones hang up after each object.
        close();
        return push(file);
      }
    }

    @Override
    public void close() {
      Closing.quietly(outlet);
      outlet = null;
    }
  }

  private static Path zip(Path file, Path own) throws IOException {
    String name = Folders.name(file);
    Path zip = own.resolve((name.getBytes(UTF_8).length > 250 ? "reply" : name) + ".zip");
    try (ZipOutputStream out =
        new ZipOutputStream(new BufferedOutputStream(Files.newOutputStream(zip)))) {
      out.putNextEntry(new ZipEntry(name));
      Files.copy(file, out);
    }
    return zip;
  }
}
