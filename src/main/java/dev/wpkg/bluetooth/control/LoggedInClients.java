package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.os.Host;
import java.net.Socket;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;

/** The clients that have given the password, the users behind them, and who has sent LOCK. */
final class LoggedInClients {
  private final Set<ControlSession> sessions = ConcurrentHashMap.newKeySet();
  private final Set<Integer> users = ConcurrentHashMap.newKeySet();
  private final AtomicReference<@Nullable CommandSource> holder = new AtomicReference<>();

  void join(ControlSession session, Socket socket) {
    SocketOwners.ofPeer(socket).ifPresent(users::add);
    sessions.add(session);
  }

  void leave(ControlSession session) {
    sessions.remove(session);
    unlock(session);
  }

  void lock(CommandSource source) throws RadioException {
    holder.compareAndSet(null, source);
    requireTurn(source);
  }

  void unlock(CommandSource source) {
    holder.compareAndSet(source, null);
  }

  /** Throws while another source holds the lock. */
  void requireTurn(CommandSource source) throws RadioException {
    CommandSource current = holder.get();
    if (current != null && !current.equals(source)) {
      throw new RadioException(8, "another client has sent LOCK");
    }
  }

  void announce(String line) {
    sessions.forEach(session -> session.say(line));
  }

  /** Tells whether a connection comes from root, our own user, or one that knows the password. */
  boolean includesOwnerOf(Socket socket) {
    return SocketOwners.ofPeer(socket)
        .filter(user -> user == 0 || user == Host.uid() || users.contains(user))
        .isPresent();
  }
}
