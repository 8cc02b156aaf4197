package dev.wpkg.testing.vm;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.file.StandardOpenOption.READ;
import static java.nio.file.StandardOpenOption.WRITE;

import dev.wpkg.os.Threads;
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.channels.ServerSocketChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/**
 * A disk for one boot of a guest, whose write cache dies with the power. It confirms each write at
 * once, and passes it on to the image only at the next flush. QEMU reaches it by NBD.
 *
 * <p>A plain image keeps every write that QEMU has confirmed. What survives on this one was also
 * flushed, as a real drive demands. It does not stand for a drive that lies about a flush, tears a
 * sector, or keeps only some of its cache.
 *
 * <p>The guest's device mapper cannot do this. dm-flakey's {@code drop_writes} keeps all that came
 * before its switch, flushed or not. dm-log-writes does hold writes back until a flush, but
 * confirms the flush before its log is written, so a cut would lose flushed writes too.
 */
public final class VolatileDisk implements AutoCloseable {
  private static final long OLD_STYLE_MAGIC = 0x00420281861253L;
  private static final int HAS_FLAGS_AND_FLUSH = 1 | 4;
  private static final int REQUEST_MAGIC = 0x25609513;
  private static final int REPLY_MAGIC = 0x67446698;
  private static final int READ_COMMAND = 0;
  private static final int WRITE_COMMAND = 1;
  private static final int DISCONNECT_COMMAND = 2;
  private static final int FLUSH_COMMAND = 3;

  private record Write(int offset, ByteBuffer bytes) {}

  private final Path socket;
  private final ServerSocketChannel server;
  private final FileChannel image;
  private final ByteBuffer durable;
  private final ByteBuffer visible;
  private final List<Write> cached = new ArrayList<>();
  private final CompletableFuture<Void> served;

  public VolatileDisk(Path file) throws IOException {
    socket = file.resolveSibling(file.getFileName() + ".nbd");
    image = FileChannel.open(file, READ, WRITE);
    durable = image.map(FileChannel.MapMode.READ_WRITE, 0, image.size());
    visible = image.map(FileChannel.MapMode.PRIVATE, 0, image.size());
    server =
        ServerSocketChannel.open(StandardProtocolFamily.UNIX)
            .bind(UnixDomainSocketAddress.of(socket));
    served = CompletableFuture.runAsync(this::serve, work -> Threads.start("disk", work));
  }

  /** Returns the options that make it the guest's next disk. */
  public List<String> options() {
    return List.of(
        "-drive",
        "if=virtio,format=raw,file.driver=nbd,file.server.type=unix,file.server.path=" + socket);
  }

  /** Returns how many confirmed writes the image lacks. Call it after {@link #close}. */
  public int lostWrites() {
    return cached.size();
  }

  /** Waits for the guest's end. */
  @Override
  public void close() throws IOException {
    server.close();
    served.join();
    image.close();
    Files.deleteIfExists(socket);
  }

  /** A guest that does not boot with KVM comes a second time. */
  private void serve() {
    while (server.isOpen()) {
      serveConnection();
    }
  }

  private void serveConnection() {
    try (SocketChannel qemu = server.accept()) {
      DataInputStream in =
          new DataInputStream(new BufferedInputStream(Channels.newInputStream(qemu)));
      DataOutputStream out =
          new DataOutputStream(new BufferedOutputStream(Channels.newOutputStream(qemu)));
      out.write("NBDMAGIC".getBytes(US_ASCII));
      out.writeLong(OLD_STYLE_MAGIC);
      out.writeLong(visible.capacity());
      out.writeInt(HAS_FLAGS_AND_FLUSH);
      out.write(new byte[124]);
      do {
        out.flush();
      } while (answer(in, out));
    } catch (IOException cut) {
      // QEMU has been killed, or never came.
    }
  }

  private boolean answer(DataInputStream in, DataOutputStream out) throws IOException {
    if (in.readInt() != REQUEST_MAGIC) {
      throw new IllegalStateException("QEMU sent something that is no NBD request");
    }
    int flagsAndCommand = in.readInt();
    long cookie = in.readLong();
    int offset = Math.toIntExact(in.readLong());
    byte[] bytes = new byte[in.readInt()];
    switch (flagsAndCommand) {
      case READ_COMMAND -> visible.get(offset, bytes);
      case WRITE_COMMAND -> {
        in.readFully(bytes);
        visible.put(offset, bytes);
        cached.add(new Write(offset, ByteBuffer.wrap(bytes)));
      }
      case FLUSH_COMMAND -> {
        cached.forEach(write -> durable.put(write.offset(), write.bytes().array()));
        cached.clear();
      }
      case DISCONNECT_COMMAND -> {
        return false;
      }
      default -> throw new IllegalStateException("unexpected NBD command " + flagsAndCommand);
    }
    out.writeInt(REPLY_MAGIC);
    out.writeInt(0);
    out.writeLong(cookie);
    if (flagsAndCommand == READ_COMMAND) {
      out.write(bytes);
    }
    return true;
  }
}
