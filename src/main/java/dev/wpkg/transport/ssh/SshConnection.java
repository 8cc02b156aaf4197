package dev.wpkg.transport.ssh;

import java.io.IOException;
import java.io.InterruptedIOException;
import org.apache.sshd.common.io.IoSession;
import org.apache.sshd.common.io.IoWriteFuture;
import org.apache.sshd.common.util.buffer.Buffer;
import org.apache.sshd.server.SshServer;
import org.apache.sshd.server.session.ServerSessionImpl;
import org.apache.sshd.server.session.SessionFactory;

/**
 * A client's session, with a bound on the packets that wait to be sent. SSHD has none.
 *
 * <p>The threats: before any login, a client asks for answers and never reads them; or one with a
 * very large window downloads over a slow link. Either would fill the heap.
 */
final class SshConnection extends ServerSessionImpl {
  private static final int BYTES_PER_PACKET = 256;
  private static final long AHEAD_OF_THE_NETWORK = 512 << 10;
  private static final long MOST_BEFORE_LOGIN = 256 << 10;
  private static final long MOST = 16 << 20;

  private final Object backlog = new Object();
  private long unsent;

  private SshConnection(SshServer server, IoSession socket) throws Exception {
    super(server, socket);
  }

  static SessionFactory factory(SshServer server) {
    return new SessionFactory(server) {
      @Override
      protected ServerSessionImpl doCreateSession(IoSession socket) throws Exception {
        return new SshConnection(server, socket);
      }
    };
  }

  /** Waits until the network has caught up, or the session has ended. */
  void awaitRoom() throws InterruptedIOException {
    synchronized (backlog) {
      try {
        while (unsent > AHEAD_OF_THE_NETWORK && isOpen()) {
          backlog.wait(1000);
        }
      } catch (InterruptedException e) {
        throw new InterruptedIOException("interrupted while the client was reading");
      }
    }
  }

  @Override
  protected void handleMessage(Buffer message) throws Exception {
    synchronized (backlog) {
      if (unsent > (isAuthenticated() ? MOST : MOST_BEFORE_LOGIN)) {
        throw new IOException("the client does not read its answers");
      }
    }
    super.handleMessage(message);
  }

  @Override
  protected IoWriteFuture doWritePacket(Buffer packet) throws IOException {
    long bytes = BYTES_PER_PACKET + (long) packet.array().length;
    IoWriteFuture sent = super.doWritePacket(packet);
    count(bytes);
    return sent.addListener(done -> count(-bytes));
  }

  private void count(long bytes) {
    synchronized (backlog) {
      unsent += bytes;
      backlog.notifyAll();
    }
  }
}
