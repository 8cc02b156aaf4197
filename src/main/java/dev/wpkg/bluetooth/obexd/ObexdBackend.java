package dev.wpkg.bluetooth.obexd;

import dev.wpkg.bluetooth.Access;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Backend;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Receiver;
import dev.wpkg.bluetooth.bluez.Bus;
import dev.wpkg.bluetooth.obex.Refusal;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.freedesktop.dbus.DBusPath;
import org.freedesktop.dbus.interfaces.ObjectManager;
import org.freedesktop.dbus.interfaces.Properties.PropertiesChanged;
import org.freedesktop.dbus.types.Variant;

/**
 * Receives and pushes through obexd. It needs no native code of BlueCove and no {@code --compat}.
 */
public final class ObexdBackend implements Backend {
  /** How long a push may go without progress; a phone first asks its user. */
  private static final Duration PATIENCE = Duration.ofSeconds(90);

  /** How obexd words the response codes that object to an object itself. */
  private static final Map<String, Integer> REFUSALS =
      Map.of(
          "bad request", Refusal.BAD_REQUEST,
          "unauthorized", Refusal.UNAUTHORIZED,
          "forbidden", Refusal.FORBIDDEN,
          "not acceptable", Refusal.NOT_ACCEPTABLE,
          "length required", Refusal.LENGTH_REQUIRED,
          "too large", Refusal.TOO_LARGE,
          "unsupported media", Refusal.UNSUPPORTED_TYPE);

  /** A transfer's new status. One with no transfer concerns them all. */
  private record Progress(String transfer, String status) {}

  private final Obexd obexd;
  private final Bus bus;
  private final Address local;
  private final Path root;
  private final Set<Session> sessions = ConcurrentHashMap.newKeySet();

  private ObexdBackend(Obexd obexd, Bus bus, Address local, Path root) {
    this.obexd = obexd;
    this.bus = bus;
    this.local = local;
    this.root = root;
  }

  /** Starts serving on the adapter {@code local}. Objects pass through the private {@code root}. */
  public static Backend open(
      Address local, Path root, Access access, Receiver receiver, Consumer<String> lost)
      throws IOException {
    IncomingPushes.recover(root, receiver);
    Files.write(root.resolve("vcard.vcf"), receiver.card());
    Obexd obexd = new Obexd(lost);
    try {
      Bus bus = obexd.start(root);
      ObexdBackend backend = new ObexdBackend(obexd, bus, local, root);
      IncomingPushes incoming = new IncomingPushes(bus, local, root, access, receiver);
      bus.on(
          PropertiesChanged.class,
          change -> {
            Map<String, Object> changes = Bus.plain(change.getPropertiesChanged());
            incoming.changed(change.getPath(), changes);
            backend.tellSessions(change.getPath(), String.valueOf(changes.get("Status")));
          });
      bus.on(
          ObjectManager.InterfacesRemoved.class,
          removed -> {
            incoming.removed(removed.getSignalSource().getPath());
            backend.tellSessions(removed.getSignalSource().getPath(), "error");
          });
      bus.export(incoming);
      bus.tell(
          ObexdApi.ROOT,
          ObexdApi.Agents.class,
          agents -> agents.RegisterAgent(new DBusPath(incoming.getObjectPath())));
      return backend;
    } catch (IOException | RuntimeException e) {
      obexd.close();
      throw e;
    }
  }

  @Override
  public String name() {
    return "bluez";
  }

  @Override
  public Outlet connect(Address peer) throws IOException {
    Map<String, Variant<?>> options =
        Map.of("Target", new Variant<>("opp"), "Source", new Variant<>(local.toString()));
    try {
      Session session =
          new Session(
              bus.ask(
                  ObexdApi.ROOT,
                  ObexdApi.Client.class,
                  client -> client.CreateSession(peer.toString(), options)));
      sessions.add(session);
      return session;
    } catch (IOException e) {
      throw new IOException(
          peer + " is out of range or does not offer Object Push now (" + Failures.reason(e) + ")",
          e);
    }
  }

  @Override
  public void close() {
    sessions.forEach(session -> session.news.add(new Progress("", "error")));
    obexd.close();
  }

  /** Turns the words in obexd's log back into the peer's answer. */
  static IOException failure(String reason) {
    String words = reason.toLowerCase(Locale.ROOT);
    for (Map.Entry<String, Integer> refusal : REFUSALS.entrySet()) {
      if (words.contains(refusal.getKey())) {
        return new Refusal(refusal.getValue(), "the peer refused (" + words + ")");
      }
    }
    return new IOException("the push broke off: " + reason);
  }

  private void tellSessions(String path, String status) {
    sessions.stream()
        .filter(session -> path.startsWith(session.path.getPath() + "/"))
        .forEach(session -> session.news.add(new Progress(path, status)));
  }

  /** Pushes one object at a time. obexd sends no type: the peer goes by the name's ending. */
  private final class Session implements Outlet {
    private final DBusPath path;
    private final BlockingQueue<Progress> news = new LinkedBlockingQueue<>();

    Session(DBusPath path) {
      this.path = path;
    }

    @Override
    public void push(Path file, String name, String type) throws IOException {
      Path folder = Files.createTempDirectory(root, "out");
      try {
        // obexd names an object after the path that it was given.
        Path named = Files.createSymbolicLink(folder.resolve(name), file.toAbsolutePath());
        obexd.clearErrors();
        DBusPath transfer =
            bus.ask(
                    path.getPath(),
                    ObexdApi.ObjectPush.class,
                    push -> push.SendFile(named.toString()))
                .first;
        if (!completes(transfer.getPath())) {
          throw failure(obexd.transferError());
        }
      } finally {
        Folders.delete(folder);
      }
    }

    private boolean completes(String transfer) throws IOException {
      try {
        while (true) {
          Progress next = news.poll(PATIENCE.toSeconds(), TimeUnit.SECONDS);
          if (next == null) {
            throw new IOException("the peer was silent for " + Units.duration(PATIENCE));
          } else if ((next.transfer().isEmpty() || next.transfer().equals(transfer))
              && next.status().matches("complete|error")) {
            return next.status().equals("complete");
          }
        }
      } catch (InterruptedException e) {
        Thread.currentThread().interrupt();
        throw new InterruptedIOException("interrupted during a push");
      }
    }

    @Override
    public void close() {
      sessions.remove(this);
      Closing.quietly(
          () ->
              bus.tell(ObexdApi.ROOT, ObexdApi.Client.class, client -> client.RemoveSession(path)));
    }
  }
}
