package dev.wpkg.format.archive;

import com.github.luben.zstd.Zstd;
import com.github.luben.zstd.ZstdIOException;
import com.github.luben.zstd.ZstdInputStreamNoFinalizer;
import com.github.luben.zstd.util.Native;
import dev.wpkg.format.BlockStream;
import java.io.IOException;
import java.io.InputStream;

/**
 * Reads zstd with a window of at most 32M. The native library is loaded by the first such file.
 *
 * <p>{@code zstd --long} in a pipe declares 128M however small its input is. {@link ZstdFrames}
 * lowers that, which is right for as long as no more than 32M have come out.
 */
final class ZstdDecoder extends BlockStream {
  private final ZstdFrames frames;
  private final ZstdInputStreamNoFinalizer zstd;
  private long produced;

  private ZstdDecoder(FileRange raw) throws IOException {
    frames = new ZstdFrames(raw);
    zstd = new ZstdInputStreamNoFinalizer(frames).setLongMax(ZstdFrames.WINDOW_LOG);
  }

  static InputStream open(FileRange raw) throws IOException {
    try {
      // Not left to the library's static initialiser, whose failure would last until a restart.
      Native.load();
    } catch (LinkageError e) {
      throw ArchiveDamage.unsupported(
          "it is zstd, and this device cannot load the native library for that");
    }
    return DecoderTurn.take(() -> new ZstdDecoder(raw));
  }

  @Override
  public int read(byte[] buffer, int offset, int length) throws IOException {
    int count;
    try {
      count = zstd.read(buffer, offset, length);
    } catch (ZstdIOException e) {
      boolean tooFar = frames.isLowered() && produced + length > DecoderTurn.DICTIONARY;
      throw tooFar || e.getErrorCode() == Zstd.errFrameParameterWindowTooLarge() ? tooWide() : e;
    }
    produced += Math.max(count, 0);
    // libzstd need not notice a reference to what has left its window.
    if (frames.isLowered() && produced > DecoderTurn.DICTIONARY) {
      throw tooWide();
    }
    return count;
  }

  @Override
  public void close() throws IOException {
    zstd.close();
  }

  private static ArchiveDamage tooWide() {
    return ArchiveDamage.unsupported("its zstd window is larger than the 32M of zstd --long=25");
  }
}
