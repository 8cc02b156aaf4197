package dev.wpkg.os;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.jna.LastErrorException;
import com.sun.jna.NativeLong;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Path;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The inotify events of one folder, on a thread of their own.
 *
 * <p>The JDK's WatchService reports neither a writer's close nor whether a name came by a rename,
 * and those two are what tell a whole file from one that is still being copied.
 */
public final class FolderEvents implements Closeable {
  private static final Logger LOG = LoggerFactory.getLogger(FolderEvents.class);

  private static final int CLOSE_WRITE = 0x8;
  private static final int MOVED_TO = 0x80;
  private static final int CREATE = 0x100;
  private static final int DELETE_SELF = 0x400;
  private static final int MOVE_SELF = 0x800;
  private static final int ONLY_FOLDER = 0x1000000;
  private static final int HEADER_BYTES = 16;

  private final Path folder;
  private final Listener listener;
  private final int descriptor;
  private int watch = -1;
  private boolean closed;

  /** What happened to a name. */
  public enum Kind {
    CREATED,
    CLOSED,
    RENAMED
  }

  /** Gets the events in order. */
  public interface Listener {
    void changed(String name, Kind kind);

    /**
     * Events were lost, or the folder is gone: recreate it, {@link #renew} and look at all of it.
     */
    void rescan();
  }

  /** Prepares to watch; events start with the first {@link #renew}. */
  public FolderEvents(Path folder, Listener listener) throws IOException {
    this.folder = folder;
    this.listener = listener;
    try {
      descriptor = Libc.inotify_init1(Libc.O_CLOEXEC);
    } catch (LastErrorException e) {
      throw failure(e);
    }
  }

  /** Watches the folder that has the path now. */
  public synchronized void renew() throws IOException {
    if (closed) {
      return;
    }
    try {
      int before = watch;
      watch =
          Libc.inotify_add_watch(
              descriptor,
              Libc.bytes(folder),
              CLOSE_WRITE | MOVED_TO | CREATE | DELETE_SELF | MOVE_SELF | ONLY_FOLDER);
      if (before < 0) {
        Threads.start("watch-" + Folders.name(folder), this::read);
      } else if (before != watch) {
        Libc.inotify_rm_watch(descriptor, before);
      }
    } catch (LastErrorException e) {
      throw failure(e);
    }
  }

  @Override
  public synchronized void close() {
    if (!closed) {
      closed = true;
      // Removing the watch sends a last event, which wakes the reader.
      if (watch >= 0) {
        Libc.inotify_rm_watch(descriptor, watch);
      } else {
        Libc.close(descriptor);
      }
    }
  }

  private synchronized boolean isClosed() {
    return closed;
  }

  private void read() {
    byte[] buffer = new byte[1 << 13];
    while (!isClosed()) {
      try {
        int length = Libc.read(descriptor, buffer, new NativeLong(buffer.length)).intValue();
        ByteBuffer events = ByteBuffer.wrap(buffer, 0, length).order(ByteOrder.nativeOrder());
        while (events.hasRemaining() && !isClosed()) {
          dispatch(events);
        }
      } catch (LastErrorException e) {
        if (e.getErrorCode() != Libc.EINTR) {
          LOG.error("no more events from {}: {}", folder, e.getMessage());
          return;
        }
      } catch (RuntimeException e) {
        LOG.error("cannot handle an event in {}", folder, e);
      }
    }
    Libc.close(descriptor);
  }

  private void dispatch(ByteBuffer events) {
    int start = events.position();
    int mask = events.getInt(start + 4);
    int padded = events.getInt(start + 12);
    byte[] text = new byte[padded];
    events.position(start + HEADER_BYTES).get(text);
    String name = new String(text, UTF_8).replace("\0", "");
    // Only a folder listing can name a file whose name is not UTF-8.
    if (name.isEmpty() || name.indexOf(0xfffd) >= 0) {
      listener.rescan();
    } else {
      listener.changed(
          name,
          (mask & MOVED_TO) != 0
              ? Kind.RENAMED
              : (mask & CLOSE_WRITE) != 0 ? Kind.CLOSED : Kind.CREATED);
    }
  }

  private IOException failure(LastErrorException e) {
    return new IOException(
        "cannot watch "
            + folder
            + ": "
            + e.getMessage()
            + ". Check the sysctls fs.inotify.max_user_instances and max_user_watches.",
        e);
  }
}
