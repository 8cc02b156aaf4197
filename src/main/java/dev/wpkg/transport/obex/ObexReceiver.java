package dev.wpkg.transport.obex;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.Receiver;
import dev.wpkg.bluetooth.obex.Refusal;
import dev.wpkg.bluetooth.obex.Wire;
import dev.wpkg.format.ErrorCode;
import dev.wpkg.format.Limits;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.text.Units;
import dev.wpkg.transport.TransportSettings;
import dev.wpkg.transport.obex.installpoint.InstallPoint;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Takes the objects of every back end and of TCP. A package goes straight to intake, never into the
 * folder, so no other sender can reach it; any other file goes on the {@link SharedFiles}.
 */
final class ObexReceiver implements Receiver {
  private static final Logger LOG = LoggerFactory.getLogger(ObexReceiver.class);

  private final Device device;
  private final SharedFiles shelf;
  private final Path arriving;
  private final Set<Link> links = ConcurrentHashMap.newKeySet();
  private volatile @Nullable InstallPoint installPoint;

  private enum Code implements ErrorCode {
    WRONG_ENDING,
    WRONG_LENGTH
  }

  /** Who is sending: a Bluetooth address, which is also the way back, or an IP address. */
  record Caller(String peer, @Nullable ReturnAddress wayBack) {
    static Caller of(Address address) {
      return new Caller(address.toString(), ReturnAddress.parse("obex://" + address + "/"));
    }

    Address address() {
      return Address.parse(peer);
    }

    Arrival brings(PackageName name) {
      return new Arrival(name, new Sender(ObexTransport.SOURCE, false, peer)).replyingTo(wayBack);
    }
  }

  ObexReceiver(Device device) {
    this.device = device;
    shelf = new SharedFiles(device);
    arriving = device.home().state().resolve("bluetooth/arriving");
  }

  void serve(Socket socket) throws IOException {
    serve(new Caller(socket.getInetAddress().getHostAddress(), null), Link.over(socket));
  }

  @Override
  public void serve(Address sender, Link link) {
    serve(Caller.of(sender), link);
  }

  @Override
  public long admit(Address sender, String name, OptionalLong size) throws IOException {
    Optional<PackageName> packageName = admit(Caller.of(sender), name, size);
    return packageName.isPresent()
        ? packageRoom()
        : roomFor(Caller.of(sender), List.of(), name, size);
  }

  @Override
  public void take(Address sender, String name, Path file) throws IOException {
    // The key makes a second handing-over, after a crash, the same job.
    take(Caller.of(sender), List.of(), name, file, Folders.name(Folders.parent(file)));
  }

  @Override
  public void dropped(Address sender, String name, String reason) throws IOException {
    Optional<PackageName> packageName = ObexNames.packageName(name);
    if (packageName.isPresent()) {
      device
          .sources()
          .refuse(
              Caller.of(sender).brings(packageName.get()),
              new Rejection(Code.WRONG_LENGTH, reason));
    }
  }

  /** Anyone in range can fetch this, so it holds the device's id and nothing more. */
  @Override
  public byte[] card() {
    String id = device.facts().id();
    return "BEGIN:VCARD\r\nVERSION:2.1\r\nN;CHARSET=UTF-8:%1$s\r\nFN;CHARSET=UTF-8:%1$s\r\nEND:VCARD\r\n"
        .formatted(id)
        .getBytes(UTF_8);
  }

  /** Returns once the object is durable. {@code body} throws if the sender breaks off. */
  void put(Caller caller, List<String> folder, String name, OptionalLong size, InputStream body)
      throws IOException {
    Optional<PackageName> packageName = admit(caller, name, size);
    try {
      if (packageName.isPresent()) {
        device.sources().accept(caller.brings(packageName.get()), body);
        return;
      }
      long room = roomFor(caller, folder, name, size);
      if (!ObexNames.isZip(name) && installPointFor(caller).isEmpty()) {
        shelf.store(folder, name, body);
        return;
      }
      Path file = Files.createTempFile(Folders.createPrivate(arriving), "put", "");
      try {
        save(body, file, room);
        take(caller, folder, name, file, null);
      } finally {
        Files.deleteIfExists(file);
      }
    } catch (dev.wpkg.job.Refusal answered) {
      throw refusal(answered.code(), Failures.reason(answered));
    }
  }

  /** Drops what a crash has left of objects that were arriving. */
  void sweep() throws IOException {
    Folders.delete(arriving);
  }

  /** Lets Install Point see the objects that come by radio. Call it before the radio starts. */
  void shareWith(InstallPoint point) {
    installPoint = point;
  }

  void hangUp() {
    links.forEach(Link::close);
  }

  /** Refuses a bad name, and a package that says it is too large, before any of it is sent. */
  private Optional<PackageName> admit(Caller caller, String name, OptionalLong size)
      throws IOException {
    ObexNames.requirePlain(name);
    Optional<PackageName> packageName = ObexNames.packageName(name);
    if (ObexNames.isMisnamedPackage(name)) {
      // Phones do not show the reason for a refusal, so it also goes back as a reply.
      Rejection why =
          new Rejection(
              Code.WRONG_ENDING,
              "it came as "
                  + name
                  + ", and a package's name ends in .wpk or .wpk.zip. Rename it and send it again.");
      device.sources().refuse(caller.brings(ObexNames.asPackage(name)), why);
      throw new Refusal(Refusal.FORBIDDEN, Failures.reason(why));
    } else if (packageName.isPresent()) {
      try {
        device.room().require(size.orElse(0), size.orElse(0));
      } catch (Rejection why) {
        device.sources().refuse(caller.brings(packageName.get()), why);
        throw refusal(why.code(), name + " rejected: " + why.getMessage());
      }
    }
    return packageName;
  }

  private long packageRoom() {
    return Math.min(device.settings().get(DeviceSettings.PACKAGE_LIMIT), device.room().available());
  }

  private Optional<InstallPoint> installPointFor(Caller caller) {
    return caller.wayBack() == null ? Optional.empty() : Optional.ofNullable(installPoint);
  }

  /** What has no room among the shared files may still be a package, a reply or a question. */
  private long roomFor(Caller caller, List<String> folder, String name, OptionalLong size)
      throws IOException {
    long otherwise = ObexNames.isZip(name) ? packageRoom() : -1;
    Optional<InstallPoint> point = installPointFor(caller);
    if (point.isPresent()) {
      ObexNames.requireOrdinary(name);
      OptionalLong asReply = point.get().admitReply(caller.address(), size.orElse(0));
      if (asReply.isPresent()) {
        return asReply.getAsLong();
      }
      otherwise = Math.max(otherwise, point.get().questionRoom());
    }
    try {
      return Math.max(otherwise, shelf.roomFor(folder, name, size.orElse(0)));
    } catch (Refusal refusal) {
      if (refusal.code() != Refusal.FULL || size.orElse(0) > otherwise) {
        throw refusal;
      }
      return otherwise;
    }
  }

  private void take(
      Caller caller, List<String> folder, String name, Path file, @Nullable String key)
      throws IOException {
    Optional<PackageName> packageName = ObexNames.packageName(name);
    if (packageName.isPresent()
        || (ObexNames.isZip(name)
            && PackageSniffer.isPackage(file, Limits.of(device.settings())))) {
      Arrival arrival = caller.brings(packageName.orElseGet(() -> ObexNames.asPackage(name)));
      device.sources().adopt(arrival.withKey(key), file);
      return;
    }
    Optional<InstallPoint> point = installPointFor(caller);
    if (point.isPresent() && point.get().takeReply(caller.address(), name, file)) {
      return;
    }
    boolean asks = point.isPresent() && point.get().takeQuestion(caller.address(), name, file);
    try {
      shelf.roomFor(folder, name, Files.size(file));
    } catch (Refusal refusal) {
      if (asks) {
        return;
      }
      throw refusal;
    }
    try (InputStream body = Files.newInputStream(file, NOFOLLOW_LINKS)) {
      shelf.store(folder, name, body);
    }
  }

  private static void save(InputStream body, Path file, long room) throws IOException {
    try (OutputStream out = Files.newOutputStream(file)) {
      byte[] buffer = new byte[1 << 15];
      long size = 0;
      for (int read = body.read(buffer); read >= 0; read = body.read(buffer)) {
        size += read;
        if (size > room) {
          throw new Refusal(
              Refusal.TOO_LARGE,
              "it is larger than the " + Units.size(room) + " that there is room for.");
        }
        out.write(buffer, 0, read);
      }
    }
  }

  private static Refusal refusal(String code, String message) {
    return new Refusal(
        switch (code) {
          case "disk-full" -> Refusal.FULL;
          case "route-refused" -> Refusal.FORBIDDEN;
          default -> Refusal.TOO_LARGE;
        },
        message);
  }

  private synchronized void serve(Caller caller, Link link) {
    if (links.size() >= device.settings().get(TransportSettings.CONNECTIONS)) {
      LOG.info("obex: turned {} away: limits.connections is reached", caller.peer());
      link.close();
      return;
    }
    links.add(link);
    Threads.start(
        "obex-session",
        () -> {
          try (Wire wire = new Wire(link, device.settings().get(TransportSettings.IDLE))) {
            new ObexServerSession(wire, caller, this, shelf).run();
          } catch (IOException e) {
            LOG.debug("obex: the session of {} ended: {}", caller.peer(), Failures.reason(e));
          } finally {
            links.remove(link);
          }
        });
  }
}
