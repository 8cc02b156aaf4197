package dev.wpkg.transport.ssh;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.util.List;
import java.util.Optional;
import org.apache.sshd.common.SshConstants;
import org.apache.sshd.common.util.Readable;
import org.apache.sshd.common.util.buffer.Buffer;
import org.apache.sshd.common.util.buffer.BufferException;
import org.apache.sshd.common.util.buffer.ByteArrayBuffer;

/**
 * What a client sends first, in the clear: a line with its version, and a packet that lists its
 * algorithms (RFC 4253, sections 4.2, 6 and 7.1).
 */
final class ClientGreeting {
  private static final int LONGEST = 16 << 10;

  /** The packet's length and that of its padding, before its type. */
  private static final int HEADER = 5;

  private final Buffer bytes = new ByteArrayBuffer();

  void add(Readable more) {
    bytes.putBuffer(more);
  }

  Buffer bytes() {
    return bytes;
  }

  /** Tells whether more bytes could not change {@link #lacks}. */
  boolean isComplete() {
    return bytes.available() > LONGEST
        || (bytes.available() >= 4 && !new String(bytes.array(), 0, 4, ISO_8859_1).equals("SSH-"))
        || packet().isPresent();
  }

  /** Tells whether the client has listed its host key algorithms, and this is not among them. */
  boolean lacks(String algorithm) {
    Buffer packet = packet().orElse(null);
    try {
      if (packet == null || packet.getUByte() != SshConstants.SSH_MSG_KEXINIT) {
        return false;
      }
      packet.getRawBytes(new byte[SshConstants.MSG_KEX_COOKIE_SIZE]);
      var unusedKeyExchanges = packet.getString();
      return !List.of(packet.getString().split(",", -1)).contains(algorithm);
    } catch (BufferException malformed) {
      return false;
    }
  }

  /** Returns the first packet from its type on, once it is whole. */
  private Optional<Buffer> packet() {
    int start = new String(bytes.array(), 0, bytes.wpos(), ISO_8859_1).indexOf('\n') + 1;
    int length = bytes.wpos() - start;
    if (start == 0 || length <= HEADER) {
      return Optional.empty();
    }
    Buffer packet = new ByteArrayBuffer(bytes.array(), start, length);
    long declared = packet.getUInt();
    packet.rpos(start + HEADER);
    return declared <= length - Integer.BYTES ? Optional.of(packet) : Optional.empty();
  }
}
