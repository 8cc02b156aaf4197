package dev.wpkg.bluetooth.control;

import dev.wpkg.os.Host;
import java.net.Socket;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** The clients that have given the password, and the users behind them. */
final class LoggedInClients {
  private final Set<ControlSession> sessions = ConcurrentHashMap.newKeySet();
  private final Set<Integer> users = ConcurrentHashMap.newKeySet();

  void join(ControlSession session, Socket socket) {
    SocketOwners.ofPeer(socket).ifPresent(users::add);
    sessions.add(session);
  }

  void leave(ControlSession session) {
    sessions.remove(session);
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
