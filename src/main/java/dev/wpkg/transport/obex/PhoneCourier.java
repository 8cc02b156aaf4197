package dev.wpkg.transport.obex;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Backend;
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
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;

/**
 * Pushes replies to a phone: the reply alone, or a short text when the job did not succeed. A phone
 * that is out of range is tried again later. One that refuses a file is offered it once more as a
 * zip, a type that Android lists; a second refusal is final.
 */
final class PhoneCourier implements Courier {
  static final Set<String> SCHEMES = Set.of("obex", "objp");

  private static final int MOST_ERROR_TEXT = 1000;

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
    try {
      for (Path file : files(parcel, own)) {
        if (!done.contains(Folders.name(file))) {
          offer(phone, file, own);
          done.add(Folders.name(file));
        }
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

  private void offer(Address phone, Path file, Path own) throws IOException {
    Optional<Refusal> refusal = push(phone, file);
    boolean zipped =
        refusal.isPresent() && !Folders.name(file).toLowerCase(Locale.ROOT).endsWith(".zip");
    if (zipped) {
      refusal = push(phone, zip(file, own));
    }
    if (refusal.isPresent()) {
      throw new Undeliverable(
          "%s did not take %s%s: %s. It stays in the outbox; `wpkg retry` offers it again."
              .formatted(
                  phone,
                  Folders.name(file),
                  zipped ? ", also as a zip" : "",
                  Failures.reason(refusal.get())),
          refusal.get());
    }
  }

  /** Returns the phone's refusal of the file itself; any other failure is thrown. */
  private Optional<Refusal> push(Address phone, Path file) throws IOException {
    String name = Folders.name(file);
    try (Backend.Outlet outlet = dialler.connect(phone)) {
      try {
        outlet.push(file, name, ReplyFormat.mediaType(name));
        return Optional.empty();
      } catch (Refusal refusal) {
        if (!refusal.isFinal()) {
          throw refusal;
        }
        return Optional.of(refusal);
      }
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
