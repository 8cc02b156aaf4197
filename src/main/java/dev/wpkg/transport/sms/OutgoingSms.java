package dev.wpkg.transport.sms;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Device;
import dev.wpkg.job.journal.StateFolder;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Writers;
import dev.wpkg.text.Printable;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.regex.Pattern;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Turns each file in {@code sms/out} into a delivery, once. A file is first moved to a folder that
 * is named after its delivery, so after a crash the journal tells whether it was queued.
 *
 * <pre>
 * To: +358401234567
 *
 * The text.
 * </pre>
 */
final class OutgoingSms {
  private static final Logger LOG = LoggerFactory.getLogger(OutgoingSms.class);
  private static final int MOST_BYTES = 64 << 10;
  private static final Pattern TO = Pattern.compile("(?im)^\\h*To\\h*:(.*)");

  private final Device device;
  private final Path out;
  private final Path claims;

  OutgoingSms(Device device, Path out, Path work) throws IOException {
    this.device = device;
    this.out = out;
    claims = Folders.createPrivate(work.resolve("claimed"));
  }

  void collect() throws IOException {
    queueClaimed();
    for (Path file : Folders.list(out)) {
      if (!Folders.name(file).matches("(?is)\\..*|.*(~|\\.(tmp|part|filepart))")
          && Files.isRegularFile(file, NOFOLLOW_LINKS)
          && !Writers.haveOpen(file)) {
        Path claim = Folders.createPrivate(claims.resolve("file-" + UUID.randomUUID()));
        Files.move(file, claim.resolve(file.getFileName()), ATOMIC_MOVE);
        for (Path folder : List.of(claim, claims, out)) {
          Durable.sync(folder);
        }
        queueClaimed();
      }
    }
  }

  private void queueClaimed() throws IOException {
    for (Path claim : Folders.list(claims)) {
      for (Path file : Folders.list(claim)) {
        if (device.deliveries().of(Folders.name(claim)).isEmpty()) {
          queue(Folders.name(claim), file);
        }
      }
      Folders.delete(claim);
    }
  }

  /** A file that is no message is kept as it is, and its delivery is given up with the reason. */
  private void queue(String id, Path file) throws IOException {
    byte[] start = new byte[0];
    if (Files.isReadable(file)) {
      try (InputStream in = Files.newInputStream(file)) {
        start = in.readNBytes(MOST_BYTES);
      }
    }
    String[] halves = SavedText.decode(start).stripLeading().split("\n\\h*\n", 2);
    List<String> named = TO.matcher(halves[0]).results().map(line -> line.group(1)).toList();
    Optional<PhoneNumber> to =
        halves.length == 2 && named.size() == 1 ? PhoneNumber.find(named.get(0)) : Optional.empty();
    Path replies = new StateFolder(device.home()).replies();
    Folders.delete(replies.resolve(id));
    String name =
        Printable.line(Folders.name(file)).matches("[ -~]{1,200}") ? Folders.name(file) : "message";
    Path kept = Folders.createPrivate(replies.resolve(id)).resolve(name);
    if (to.isPresent() && start.length < MOST_BYTES) {
      Durable.write(kept, halves[1].getBytes(UTF_8));
    } else if (start.length == 0) {
      Durable.write(kept, start);
    } else {
      Durable.sync(Files.copy(file, kept));
      Durable.sync(Folders.parent(kept));
    }
    Durable.sync(replies);
    ReturnAddress address =
        to.map(PhoneNumber::address).orElseGet(() -> ReturnAddress.parse("sms://"));
    device.deliveries().add(id, address, List.of(name), false);
    device.deliveries().announce(address);
    LOG.info("sms: sending {} to {}", name, address);
  }
}
