package dev.wpkg.bluetooth.obexd;

import static java.util.Objects.requireNonNull;

import dev.wpkg.bluetooth.Access;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Receiver;
import dev.wpkg.bluetooth.bluez.Bus;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.text.Printable;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.concurrent.CopyOnWriteArrayList;
import org.freedesktop.dbus.DBusPath;
import org.freedesktop.dbus.exceptions.DBusExecutionException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Decides on each object that is pushed to obexd, and hands it over once it is whole.
 *
 * <p>obexd confirms an object to its sender before it tells us. So each is received as {@code
 * SENDER_SIZE_RANDOM/NAME}, from which the next start can hand over one that a crash left behind.
 */
final class IncomingPushes implements ObexdApi.Agent {
  private static final Logger LOG = LoggerFactory.getLogger(IncomingPushes.class);
  private static final int MOST_AT_ONCE = 16;

  private record Push(String transfer, Address sender, Path file, OptionalLong size, long limit) {}

  private final Bus bus;
  private final Address local;
  private final Path root;
  private final Access access;
  private final Receiver receiver;

  /** In order of arrival: the objects of one connection share a transfer's path. */
  private final List<Push> pushes = new CopyOnWriteArrayList<>();

  IncomingPushes(Bus bus, Address local, Path root, Access access, Receiver receiver) {
    this.bus = bus;
    this.local = local;
    this.root = root;
    this.access = access;
    this.receiver = receiver;
  }

  /** Hands over the whole objects that an earlier run left in {@code root}, and empties it. */
  static void recover(Path root, Receiver receiver) throws IOException {
    for (Path folder : Folders.list(root)) {
      String[] parts = Folders.name(folder).split("_", -1);
      Optional<Address> sender = Address.find(parts[0]);
      if (parts.length == 3 && sender.isPresent()) {
        for (Path file : Folders.list(folder)) {
          if (parts[1].equals(Long.toString(Files.size(file)))) {
            handOver(receiver, sender.get(), file);
          }
        }
      }
      Folders.delete(folder);
    }
  }

  @Override
  public String getObjectPath() {
    return "/dev/wpkg/obex";
  }

  @Override
  public String AuthorizePush(DBusPath transfer) {
    try {
      return admit(transfer.getPath()).toString();
    } catch (IOException e) {
      LOG.info("refused a push: {}", Printable.line(Failures.reason(e)));
      throw new DBusExecutionException("refused");
    }
  }

  @Override
  public void Cancel() {}

  @Override
  public void Release() {}

  /** Follows a change in a transfer's properties. */
  void changed(String transfer, Map<String, Object> changes) {
    Push push =
        pushes.stream()
            .filter(each -> each.transfer().equals(transfer) && Files.exists(each.file()))
            .findFirst()
            .orElse(null);
    if (push == null) {
      return;
    }
    Object status = changes.getOrDefault("Status", "");
    if (status.equals("complete")) {
      finish(receiver, push.sender(), push.file(), push.size());
      discard(push);
    } else if (status.equals("error")) {
      LOG.info("{} broke off sending {}", push.sender(), Printable.line(Folders.name(push.file())));
      discard(push);
    } else if (changes.get("Transferred") instanceof Number size
        && size.longValue() > push.limit()) {
      LOG.info(
          "stopped a push from {}: it is larger than {}", push.sender(), Units.size(push.limit()));
      discard(push);
      Closing.quietly(() -> bus.tell(transfer, ObexdApi.Transfer.class, ObexdApi.Transfer::Cancel));
    }
  }

  /** Drops what is left of a connection that has ended. */
  void removed(String transfer) {
    pushes.stream().filter(push -> push.transfer().equals(transfer)).forEach(this::discard);
  }

  private Path admit(String transfer) throws IOException {
    Map<String, Object> object = bus.properties(transfer, ObexdApi.TRANSFER);
    Map<String, Object> session =
        bus.properties(
            ((DBusPath) requireNonNull(object.get("Session"))).getPath(), ObexdApi.SESSION);
    Address sender = Address.parse(String.valueOf(session.get("Destination")));
    Address called = Address.parse(String.valueOf(session.get("Source")));
    if (!called.equals(local) && !access.isOwnAdapter(called)) {
      throw new IOException(sender + " called another adapter than " + local);
    } else if (!access.allows(sender)) {
      throw new IOException(sender + " is not in bluetooth.allow");
    } else if (pushes.size() >= MOST_AT_ONCE) {
      throw new IOException(MOST_AT_ONCE + " objects are arriving already");
    }
    String name = String.valueOf(object.getOrDefault("Name", ""));
    OptionalLong size =
        object.get("Size") instanceof Number number && number.longValue() >= 0
            ? OptionalLong.of(number.longValue())
            : OptionalLong.empty();
    long limit = receiver.admit(sender, name, size);
    Path file =
        Files.createTempDirectory(root, sender.digits() + "_" + size.orElse(-1) + "_")
            .resolve(name);
    pushes.add(new Push(transfer, sender, file, size, limit));
    return file;
  }

  /** obexd confirms an object whatever its length, so that is checked here. */
  static void finish(Receiver receiver, Address sender, Path file, OptionalLong declared) {
    long size = file.toFile().length();
    if (size == declared.orElse(size)) {
      handOver(receiver, sender, file);
      return;
    }
    String name = Folders.name(file);
    String reason =
        "it has "
            + size
            + " bytes, and its sender declared "
            + declared.orElse(0)
            + ". Send it again.";
    LOG.info("dropped {} from {}: {}", Printable.line(name), sender, reason);
    try {
      receiver.dropped(sender, name, reason);
    } catch (IOException e) {
      LOG.warn("cannot answer {}: {}", sender, Printable.line(Failures.reason(e)));
    }
  }

  private static void handOver(Receiver receiver, Address sender, Path file) {
    try {
      receiver.take(sender, Folders.name(file), file);
    } catch (IOException e) {
      LOG.warn(
          "cannot take {} from {}: {}",
          Printable.line(Folders.name(file)),
          sender,
          Printable.line(Failures.reason(e)));
    }
  }

  private void discard(Push push) {
    pushes.remove(push);
    Closing.quietly(() -> Folders.delete(Folders.parent(push.file())));
  }
}
