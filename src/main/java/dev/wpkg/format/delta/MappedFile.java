package dev.wpkg.format.delta;

import java.io.Closeable;
import java.io.IOException;
import java.lang.reflect.Field;
import java.nio.ByteBuffer;
import java.nio.MappedByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;

/** A file of under 2G in memory outside the heap, whose pages the kernel may drop at any time. */
final class MappedFile implements Closeable {
  private final MappedByteBuffer bytes;

  MappedFile(Path file, boolean writable) throws IOException {
    try (FileChannel channel =
        writable
            ? FileChannel.open(file, StandardOpenOption.READ, StandardOpenOption.WRITE)
            : FileChannel.open(file)) {
      bytes =
          channel.map(
              writable ? FileChannel.MapMode.READ_WRITE : FileChannel.MapMode.READ_ONLY,
              0,
              channel.size());
    }
  }

  /** The result must not be used after {@link #close}. */
  ByteBuffer bytes() {
    return bytes;
  }

  /**
   * Java 17 otherwise unmaps at a collection, and a deleted file holds its disk space till then.
   */
  @Override
  public void close() {
    try {
      Class<?> unsafe = Class.forName("sun.misc.Unsafe");
      Field instance = unsafe.getDeclaredField("theUnsafe");
      instance.setAccessible(true);
      unsafe.getMethod("invokeCleaner", ByteBuffer.class).invoke(instance.get(null), bytes);
    } catch (ReflectiveOperationException | RuntimeException notInThisJava) {
      // The collector does it.
    }
  }
}
