package dev.wpkg.bluetooth.kernel;

import com.sun.jna.Memory;
import com.sun.jna.Native;
import com.sun.jna.Pointer;
import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Address;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;

/** A PAN connection in the kernel, and the network interface that it has made. */
@Internal
public record BnepSession(Address peer, String networkInterface) {
  private static final long BNEPCONNDEL = 0x400442c9L;
  private static final long BNEPGETCONNLIST = 0x800442d2L;
  private static final int MOST = 64;

  /** The size of a {@code bnep_conninfo}: flags, role, state, 6 bytes of address, 16 of name. */
  private static final int ENTRY = 32;

  public static List<BnepSession> all() throws IOException {
    try (BluetoothSocket socket = socket();
        Memory entries = new Memory(MOST * ENTRY)) {
      byte[] bytes = new byte[16];
      ByteBuffer request = BluetoothSocket.struct(bytes).putInt(MOST);
      request.putLong(Native.POINTER_SIZE, Pointer.nativeValue(entries));
      socket.control(BNEPGETCONNLIST, bytes);
      List<BnepSession> sessions = new ArrayList<>();
      for (long at = 0; at < (long) request.getInt(0) * ENTRY; at += ENTRY) {
        sessions.add(
            new BnepSession(
                Address.parse(HexFormat.of().formatHex(entries.getByteArray(at + 8, 6))),
                entries.getString(at + 14)));
      }
      return sessions;
    }
  }

  public void disconnect() throws IOException {
    try (BluetoothSocket socket = socket()) {
      socket.control(
          BNEPCONNDEL,
          BluetoothSocket.struct(12).putInt(0).put(HexFormat.of().parseHex(peer.digits())).array());
    }
  }

  private static BluetoothSocket socket() throws IOException {
    return BluetoothSocket.unbound(3, 4); // SOCK_RAW, BTPROTO_BNEP
  }
}
