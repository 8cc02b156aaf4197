package dev.wpkg.transport.ssh;

import java.io.IOException;
import java.io.InterruptedIOException;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import org.apache.sshd.common.io.IoSession;
import org.apache.sshd.common.io.IoWriteFuture;
import org.apache.sshd.common.keyprovider.KeyPairProvider;
import org.apache.sshd.common.util.Readable;
import org.apache.sshd.common.util.buffer.Buffer;
import org.apache.sshd.common.util.buffer.ByteArrayBuffer;
import org.apache.sshd.server.SshServer;
import org.apache.sshd.server.session.ServerSessionImpl;
import org.apache.sshd.server.session.SessionFactory;
import org.jspecify.annotations.Nullable;

/**
 * A client's session, with a bound on the packets that wait to be sent. SSHD has none.
 *
 * <p>The threats: before any login, a client asks for answers and never reads them; or one with a
 * very large window downloads over a slow link. Either would fill the heap.
 *
 * <p>It also picks the host key. Of two keys the client would choose, and many prefer ECDSA even if
 * they know the device by its Ed25519 key; they would see an impostor. So SSHD gets a client's
 * first bytes only once they show its algorithms, and the ECDSA key is for those that cannot do
 * without.
 */
final class SshConnection extends ServerSessionImpl {
  private static final int BYTES_PER_PACKET = 256;
  private static final long AHEAD_OF_THE_NETWORK = 512 << 10;
  private static final long MOST_BEFORE_LOGIN = 256 << 10;
  private static final long MOST = 16 << 20;

  /** A few clients list their algorithms only after the server has. */
  private static final Duration GREETING_TIME = Duration.ofSeconds(3);

  private final HostKey hostKey;
  private final Optional<HostKey> ecdsa;
  private final Object reading = new Object();
  private final Object backlog = new Object();
  private @Nullable ClientGreeting greeting = new ClientGreeting();
  private long unsent;

  private SshConnection(
      SshServer server, IoSession socket, HostKey hostKey, Optional<HostKey> ecdsa)
      throws Exception {
    super(server, socket);
    this.hostKey = hostKey;
    this.ecdsa = ecdsa;
  }

  static SessionFactory factory(SshServer server, HostKey hostKey, Optional<HostKey> ecdsa) {
    return new SessionFactory(server) {
      @Override
      protected ServerSessionImpl doCreateSession(IoSession socket) throws Exception {
        return new SshConnection(server, socket, hostKey, ecdsa);
      }
    };
  }

  @Override
  public void messageReceived(Readable bytes) throws Exception {
    synchronized (reading) {
      if (greeting != null) {
        boolean first = greeting.bytes().available() == 0;
        greeting.add(bytes);
        if (greeting.isComplete()) {
          passGreetingOn();
        } else if (first) {
          var unused =
              getFactoryManager()
                  .getScheduledExecutorService()
                  .schedule(this::stopWaiting, GREETING_TIME.toMillis(), TimeUnit.MILLISECONDS);
        }
        return;
      }
    }
    super.messageReceived(bytes);
  }

  private void stopWaiting() {
    try {
      synchronized (reading) {
        passGreetingOn();
      }
    } catch (Exception e) {
      exceptionCaught(e);
    }
  }

  private void passGreetingOn() throws Exception {
    ClientGreeting heard = greeting;
    greeting = null;
    if (heard != null && isOpen()) {
      if (ecdsa.isPresent() && heard.lacks(hostKey.type())) {
        setKeyPairProvider(KeyPairProvider.wrap(hostKey.pair(), ecdsa.get().pair()));
      }
      super.messageReceived(heard.bytes());
    }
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
    if (!isAuthenticated()) {
      SshAuthenticator.notice(
          this, new ByteArrayBuffer(message.array(), message.rpos(), message.available()));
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
