package dev.wpkg.transport.ftp;

import dev.wpkg.os.Threads;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.ftpserver.impl.FtpIoSession;
import org.apache.ftpserver.impl.ServerDataConnectionFactory;
import org.apache.mina.core.buffer.IoBuffer;
import org.apache.mina.core.filterchain.IoFilterAdapter;
import org.apache.mina.core.session.IdleStatus;
import org.apache.mina.core.session.IoSession;
import org.apache.mina.core.write.WriteRequest;

/**
 * Watches one connection from in front of FtpServer's queue, where a busy worker cannot hide it.
 *
 * <p>The threat: before any login, a client sends commands faster than they are served, or never
 * reads the replies. FtpServer bounds neither queue, so that would fill the heap.
 */
final class FtpBacklogGuard extends IoFilterAdapter {
  /** FtpServer's name for the filter that hands events to its workers. */
  private static final String QUEUE = "threadPool";

  private static final long MOST_QUEUED_BYTES = 512 << 10;
  private static final int MOST_UNSENT_REPLIES = 1000;
  private static final int BYTES_PER_EVENT = 256;

  private final AtomicLong queued = new AtomicLong();
  private volatile boolean flooded;

  private FtpBacklogGuard() {}

  /** Puts a new connection under watch. As FtpServer's session filter, it admits them all. */
  static boolean watch(IoSession session) {
    FtpBacklogGuard backlog = new FtpBacklogGuard();
    session.getFilterChain().addBefore(QUEUE, "backlog", backlog);
    session.getFilterChain().addAfter(QUEUE, "served", backlog.new Served());
    return true;
  }

  @Override
  public void messageReceived(NextFilter next, IoSession session, Object message) {
    if (queued.addAndGet(cost(message)) > MOST_QUEUED_BYTES) {
      drop(session);
    } else {
      next.messageReceived(session, message);
    }
  }

  @Override
  public void filterWrite(NextFilter next, IoSession session, WriteRequest reply) {
    if (session.getWriteRequestQueue().size() > MOST_UNSENT_REPLIES) {
      drop(session);
    }
    next.filterWrite(session, reply);
  }

  /**
   * A transfer that moves keeps the connection from being idle. One that has stalled holds its
   * worker in a write without a timeout, and only closing the socket frees it.
   */
  @Override
  public void sessionIdle(NextFilter next, IoSession session, IdleStatus status) {
    // Closing a TLS socket would wait for that very write.
    if (session.getAttribute(FtpIoSession.ATTRIBUTE_PREFIX + "data-connection")
            instanceof ServerDataConnectionFactory data
        && !data.isSecure()) {
      Threads.start("ftp-idle", data::closeDataConnection);
    }
    next.sessionIdle(session, status);
  }

  private void drop(IoSession session) {
    flooded = true;
    session.closeNow();
  }

  private static long cost(Object message) {
    return BYTES_PER_EVENT + (message instanceof IoBuffer bytes ? bytes.capacity() : 0L);
  }

  /** The other end of the queue. */
  private final class Served extends IoFilterAdapter {
    @Override
    public void messageReceived(NextFilter next, IoSession session, Object message) {
      queued.addAndGet(-cost(message));
      if (!flooded) {
        next.messageReceived(session, message);
      }
    }
  }
}
