package dev.wpkg.sandbox.script;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.sandbox.Output;
import dev.wpkg.sandbox.Workspace;
import java.io.ByteArrayOutputStream;
import java.io.Closeable;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;

/** Takes what a script prints, up to the limit: to the stdout file, and to whoever watches. */
@Internal
public final class OutputCapture implements Closeable {
  private static final int TAIL = 4096;

  private final Output live;
  private final OutputStream stdout;
  private final ByteArrayOutputStream errors = new ByteArrayOutputStream();
  private long room;
  private boolean overflowed;

  public OutputCapture(Workspace workspace, Output live, long limit) throws IOException {
    this.live = live;
    this.stdout = new FileOutputStream(workspace.stdout().toFile(), true);
    this.room = limit - Files.size(workspace.stdout());
  }

  /** Copies until {@code from} has no more, or the limit is passed. */
  public void drain(InputStream from, boolean error) throws IOException {
    byte[] buffer = new byte[16 * 1024];
    for (int length; !overflowed() && (length = from.read(buffer)) > 0; ) {
      take(error, buffer, length);
    }
  }

  /** Adds a line of wpkg's own to standard error. */
  public void remark(String line) throws IOException {
    byte[] bytes = ("wpkg: " + line + "\n").getBytes(UTF_8);
    take(true, bytes, bytes.length);
  }

  public synchronized boolean overflowed() {
    return overflowed;
  }

  public synchronized String stderr() {
    byte[] bytes = errors.toByteArray();
    int from = Math.max(0, bytes.length - TAIL);
    while (from > 0 && from < bytes.length && (bytes[from] & 0xc0) == 0x80) {
      from++;
    }
    return new String(bytes, from, bytes.length - from, UTF_8);
  }

  private synchronized void take(boolean error, byte[] bytes, int length) throws IOException {
    int kept = (int) Math.max(0, Math.min(length, room));
    room -= kept;
    overflowed |= kept < length;
    if (!error) {
      stdout.write(bytes, 0, kept);
    } else {
      if (errors.size() > 4 * TAIL) {
        byte[] earlier = errors.toByteArray();
        errors.reset();
        errors.write(earlier, earlier.length - 2 * TAIL, 2 * TAIL);
      }
      errors.write(bytes, 0, kept);
    }
    if (kept > 0) {
      live.write(error, bytes, kept);
    }
  }

  @Override
  public void close() throws IOException {
    stdout.close();
  }
}
