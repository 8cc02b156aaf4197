package dev.wpkg.bluetooth.bluecove;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.intel.bluetooth.BlueCoveImpl;
import dev.wpkg.bluetooth.Access;
import dev.wpkg.bluetooth.Backend;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Receiver;
import dev.wpkg.bluetooth.kernel.Hci;
import dev.wpkg.bluetooth.kernel.Listener;
import dev.wpkg.bluetooth.kernel.Protocol;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Failures;
import java.io.IOException;
import java.io.InputStream;
import java.io.PrintStream;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Loads BlueCove's native part, from the optional GPL jar, and binds it to one adapter. */
public final class NativeStack {
  private static final Logger LOG = LoggerFactory.getLogger(NativeStack.class);
  private static final Path SDP_SOCKET = Path.of("/var/run/sdp");
  private static final String ARCH = System.getProperty("os.arch");
  private static final String LIBRARY =
      "libbluecove"
          + (ARCH.equals("amd64") ? "_x64" : ARCH.equals("i386") ? "" : "_" + ARCH)
          + ".so";

  private static final int OBJECT_PUSH_CHANNEL = 3;
  private static final int FILE_TRANSFER_CHANNEL = 30;

  private static boolean loaded;

  private NativeStack() {}

  /** Says what this back end lacks here, and the fix. */
  public static Optional<String> lack() {
    if (NativeStack.class.getResource("/com/intel/bluetooth/BluetoothStackBlueZ.class") == null) {
      return Optional.of("needs bluecove-gpl-2.1.0.jar in lib/optional.");
    } else if (NativeStack.class.getResource("/" + LIBRARY) == null) {
      return Optional.of("has no native library for " + ARCH + ".");
    } else if (libbluetooth().isEmpty()) {
      return Optional.of("needs libbluetooth: apt install libbluetooth3.");
    } else if (!sdpAnswers()) {
      return Optional.of(
          Files.exists(SDP_SOCKET) && !Files.isWritable(SDP_SOCKET)
              ? "needs access to /run/sdp: run as root, or chgrp that socket to the daemon's group."
              : "needs bluetoothd started with --compat: add it to ExecStart with systemctl edit bluetooth.");
    }
    return Optional.empty();
  }

  /** Starts serving on the adapter. The libraries are unpacked into the private {@code folder}. */
  public static synchronized Backend open(
      Hci hci, Path folder, Access access, Receiver receiver, Consumer<String> lost)
      throws IOException {
    BlueCoveBackend backend = new BlueCoveBackend(access, receiver, lost, () -> release(hci));
    try {
      load(folder);
      BlueCoveImpl.setConfigProperty("bluecove.deviceAddress", hci.address().digits());
      offer(backend, hci, ObexServiceRecord.OBJECT_PUSH, OBJECT_PUSH_CHANNEL);
      offer(backend, hci, ObexServiceRecord.FILE_TRANSFER, FILE_TRANSFER_CHANNEL);
    } catch (IOException | RuntimeException | LinkageError e) {
      backend.close();
      throw new IOException(Failures.reason(e) + ".", e);
    }
    try {
      hci.announceObjectTransfer(ObexServiceRecord.OBJECT_PUSH.uuid, true);
    } catch (IOException e) {
      LOG.warn(
          "phones that filter by class of device may not list this one: {}", Failures.reason(e));
    }
    backend.start();
    return backend;
  }

  /**
   * BlueCove takes the lowest free channel. Holding those below {@code channel} for a moment keeps
   * the low ones free for scripts, which expect only channel 3 to be taken.
   */
  private static void offer(
      BlueCoveBackend backend, Hci hci, ObexServiceRecord service, int channel) throws IOException {
    List<Listener> held = new ArrayList<>();
    try {
      for (int lower = 1; lower < channel; lower++) {
        try {
          held.add(hci.listen(Protocol.RFCOMM, lower));
        } catch (IOException taken) {
          LOG.trace("RFCOMM channel {} is taken already", lower);
        }
      }
      backend.offer(service);
    } finally {
      held.forEach(Listener::close);
    }
  }

  private static void release(Hci hci) {
    Closing.quietly(
        () -> hci.announceObjectTransfer(ObexServiceRecord.OBJECT_PUSH.uuid, false),
        BlueCoveImpl::shutdown);
  }

  private static void load(Path folder) throws IOException {
    if (loaded) {
      return;
    }
    // BlueCove links against the unversioned name, which only development packages install. The
    // loader also accepts a loaded library that calls itself so: hence this renamed copy.
    String image = Files.readString(libbluetooth().orElseThrow(), ISO_8859_1);
    Path copy = folder.resolve("libbluetooth.so");
    Durable.write(
        copy, image.replace("libbluetooth.so.3\0", "libbluetooth.so\0\0\0").getBytes(ISO_8859_1));
    System.load(copy.toString());
    // Left alone, BlueCove unpacks its code to a guessable place in /tmp and runs it from there.
    try (InputStream in = requireNonNull(NativeStack.class.getResourceAsStream("/" + LIBRARY))) {
      Durable.write(folder.resolve(LIBRARY), in.readAllBytes());
    }
    System.setProperty("bluecove.native.path", folder.toString());
    System.setProperty("bluecove.native.resource", "false");
    // It also announces itself on standard output, which is for the daemon's own line alone.
    System.setOut(
        new PrintStream(System.out, true, UTF_8) {
          @Override
          public void println(@Nullable String line) {
            if (line == null || !line.startsWith("BlueCove ")) {
              super.println(line);
            }
          }
        });
    loaded = true;
  }

  private static Optional<Path> libbluetooth() {
    String multiarch = ARCH.equals("amd64") ? "x86_64" : ARCH;
    return Stream.of("/usr/lib/" + multiarch + "-linux-gnu", "/usr/lib64", "/usr/lib")
        .map(folder -> Path.of(folder, "libbluetooth.so.3"))
        .filter(Files::isReadable)
        .findFirst();
  }

  /** The socket's file can outlive a bluetoothd that ran with {@code --compat}. */
  private static boolean sdpAnswers() {
    try (SocketChannel socket = SocketChannel.open(UnixDomainSocketAddress.of(SDP_SOCKET))) {
      return socket.isConnected();
    } catch (IOException e) {
      return false;
    }
  }
}
