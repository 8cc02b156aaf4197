package dev.wpkg.format.archive;

import static java.util.Objects.requireNonNull;

import dev.wpkg.format.BlockStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.InterruptedIOException;
import java.util.concurrent.locks.Lock;
import java.util.concurrent.locks.ReentrantLock;
import org.jspecify.annotations.Nullable;

/**
 * A decoder that may hold a dictionary of 32M, however small its file. A few of those would fill
 * the memory, so one thread of the process has one at a time, from {@link #take} until that same
 * thread closes the stream.
 */
final class DecoderTurn extends BlockStream {
  static final int DICTIONARY = 32 << 20;

  private static final Lock TURN = new ReentrantLock(true);

  private @Nullable InputStream decoder;

  interface Opener {
    InputStream open() throws IOException;
  }

  private DecoderTurn(InputStream decoder) {
    this.decoder = decoder;
  }

  /** Waits for the turn, and only then opens the decoder. */
  static InputStream take(Opener opener) throws IOException {
    try {
      TURN.lockInterruptibly();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while waiting to unpack");
    }
    try {
      return new DecoderTurn(opener.open());
    } catch (IOException | RuntimeException | Error e) {
      TURN.unlock();
      throw e;
    }
  }

  @Override
  public int read(byte[] buffer, int offset, int length) throws IOException {
    return requireNonNull(decoder).read(buffer, offset, length);
  }

  @Override
  public void close() throws IOException {
    if (decoder != null) {
      try {
        decoder.close();
      } finally {
        decoder = null; // The next thread needs the dictionary's memory at once.
        TURN.unlock();
      }
    }
  }
}
