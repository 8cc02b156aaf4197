package dev.wpkg.transport.ssh;

import dev.wpkg.text.Units;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.file.AccessDeniedException;
import java.nio.file.NoSuchFileException;
import java.time.Instant;
import java.util.List;
import java.util.stream.Stream;
import org.apache.sshd.common.util.buffer.Buffer;
import org.apache.sshd.common.util.buffer.BufferException;
import org.apache.sshd.common.util.buffer.ByteArrayBuffer;
import org.apache.sshd.sftp.common.SftpConstants;
import org.jspecify.annotations.Nullable;

/**
 * The packets of SFTP version 3; {@link SftpFiles} gives them their meaning. SSHD's own subsystem
 * works on real paths, and here no path of a client may become one.
 */
final class Sftp {
  private static final int VERSION = 3;
  private static final int LONGEST_PACKET = 1 << 19;
  private static final int LONGEST_READ = 1 << 17;
  private static final String RENAME = "posix-rename@openssh.com";
  private static final String FSYNC = "fsync@openssh.com";

  private final SshCall call;
  private final SftpFiles files;
  private String told = "";
  private int id;

  /** What counts of the attributes that a client sets. */
  private record Attributes(@Nullable Long size, @Nullable Instant modified) {
    static Attributes read(Buffer request) {
      int flags = request.getInt();
      Long size = (flags & SftpConstants.SSH_FILEXFER_ATTR_SIZE) != 0 ? request.getLong() : null;
      if ((flags & SftpConstants.SSH_FILEXFER_ATTR_ACMODTIME) == 0) {
        return new Attributes(size, null);
      }
      int owners = (flags & SftpConstants.SSH_FILEXFER_ATTR_UIDGID) != 0 ? 2 : 0;
      int mode = (flags & SftpConstants.SSH_FILEXFER_ATTR_PERMISSIONS) != 0 ? 1 : 0;
      int accessed = 1;
      request.getRawBytes(new byte[Integer.BYTES * (owners + mode + accessed)]);
      return new Attributes(size, Instant.ofEpochSecond(request.getUInt()));
    }
  }

  Sftp(SshCall call) {
    this.call = call;
    files = new SftpFiles(call.view());
  }

  int serve() throws IOException {
    InputStream in = call.in();
    byte[] packet = new byte[0];
    try (files) {
      for (byte[] head = in.readNBytes(4); head.length == 4; head = in.readNBytes(4)) {
        int length = ByteBuffer.wrap(head).getInt();
        if (length < 5 || length > LONGEST_PACKET) {
          throw new IOException("expected an SFTP packet of at most " + Units.size(LONGEST_PACKET));
        }
        packet = packet.length < length ? new byte[length] : packet;
        if (in.readNBytes(packet, 0, length) < length) {
          throw new EOFException("the last SFTP packet ends early");
        }
        Buffer reply = answer(new ByteArrayBuffer(packet, 0, length));
        ByteBuffer.wrap(reply.array()).putInt(reply.wpos() - 4);
        call.send(false, reply.array(), reply.wpos());
      }
    }
    return 0;
  }

  private Buffer answer(Buffer request) {
    int type = request.getUByte();
    id = request.getInt();
    try {
      return perform(type, request);
    } catch (EOFException e) {
      return status(SftpConstants.SSH_FX_EOF, "End of file");
    } catch (NoSuchFileException e) {
      return status(SftpConstants.SSH_FX_NO_SUCH_FILE, "No such file");
    } catch (AccessDeniedException e) {
      return failure(SftpConstants.SSH_FX_PERMISSION_DENIED, SshCall.explain(e));
    } catch (IOException e) {
      return failure(SftpConstants.SSH_FX_FAILURE, SshCall.explain(e));
    } catch (BufferException e) {
      return status(SftpConstants.SSH_FX_BAD_MESSAGE, "Bad message");
    }
  }

  private Buffer perform(int type, Buffer request) throws IOException {
    return switch (type) {
      case SftpConstants.SSH_FXP_INIT -> version();
      case SftpConstants.SSH_FXP_OPEN -> handle(files.open(request.getString(), request.getInt()));
      case SftpConstants.SSH_FXP_OPENDIR -> handle(files.openFolder(request.getString()));
      case SftpConstants.SSH_FXP_READ -> data(request);
      case SftpConstants.SSH_FXP_READDIR -> names(files.list(request.getString()));
      case SftpConstants.SSH_FXP_REALPATH -> names(List.of(files.locate(request.getString())));
      case SftpConstants.SSH_FXP_STAT, SftpConstants.SSH_FXP_LSTAT ->
          attributes(files.stat(request.getString()));
      case SftpConstants.SSH_FXP_FSTAT -> attributes(files.statOpen(request.getString()));
      case SftpConstants.SSH_FXP_EXTENDED -> extension(request);
      default -> change(type, request);
    };
  }

  private Buffer change(int type, Buffer request) throws IOException {
    String subject = request.getString();
    switch (type) {
      case SftpConstants.SSH_FXP_WRITE -> {
        long position = request.getLong();
        int length = request.ensureAvailable(request.getInt());
        files.write(subject, position, request.array(), request.rpos(), length);
      }
      case SftpConstants.SSH_FXP_CLOSE -> files.close(subject).ifPresent(this::tell);
      case SftpConstants.SSH_FXP_FSETSTAT -> {
        Attributes wanted = Attributes.read(request);
        if (wanted.size() != null) {
          files.resize(subject, wanted.size());
        }
        if (wanted.modified() != null) {
          files.setModifiedOfOpen(subject, wanted.modified());
        }
      }
      // Modes and owners mean nothing here, but clients fail an upload if they cannot set them.
      case SftpConstants.SSH_FXP_SETSTAT ->
          files.setModified(subject, Attributes.read(request).modified());
      case SftpConstants.SSH_FXP_REMOVE -> files.remove(subject);
      case SftpConstants.SSH_FXP_RENAME -> files.rename(subject, request.getString());
      case SftpConstants.SSH_FXP_MKDIR, SftpConstants.SSH_FXP_RMDIR ->
          throw new AccessDeniedException(subject, null, SshView.UPLOAD_HERE);
      default -> {
        return unsupported();
      }
    }
    return done();
  }

  private Buffer extension(Buffer request) throws IOException {
    return switch (request.getString()) {
      case RENAME -> change(SftpConstants.SSH_FXP_RENAME, request);
      // The close that follows makes a package durable, and nothing else needs to be.
      case FSYNC -> done();
      default -> unsupported();
    };
  }

  private Buffer version() {
    id = VERSION;
    Buffer reply = reply(SftpConstants.SSH_FXP_VERSION);
    Stream.of(RENAME, "1", FSYNC, "1").forEach(reply::putString);
    return reply;
  }

  private Buffer handle(String handle) {
    Buffer reply = reply(SftpConstants.SSH_FXP_HANDLE);
    reply.putString(handle);
    return reply;
  }

  private Buffer data(Buffer request) throws IOException {
    String handle = request.getString();
    long position = request.getLong();
    ByteBuffer bytes = ByteBuffer.allocate((int) Math.min(request.getUInt(), LONGEST_READ));
    files.read(handle, position, bytes);
    Buffer reply = reply(SftpConstants.SSH_FXP_DATA);
    reply.putBytes(bytes.array(), 0, bytes.position());
    return reply;
  }

  private Buffer names(List<SftpEntry> entries) {
    Buffer reply = reply(SftpConstants.SSH_FXP_NAME);
    reply.putInt(entries.size());
    for (SftpEntry entry : entries) {
      reply.putString(entry.name());
      reply.putString(entry.listing());
      entry.putAttributes(reply);
    }
    return reply;
  }

  private Buffer attributes(SftpEntry entry) {
    Buffer reply = reply(SftpConstants.SSH_FXP_ATTRS);
    entry.putAttributes(reply);
    return reply;
  }

  private Buffer done() {
    return status(SftpConstants.SSH_FX_OK, "Success");
  }

  private Buffer unsupported() {
    return status(SftpConstants.SSH_FX_OP_UNSUPPORTED, "Operation unsupported");
  }

  /** OpenSSH's clients print "Failure" whatever the message, but they do show standard error. */
  private Buffer failure(int code, String message) {
    tell(message);
    return status(code, message);
  }

  private void tell(String message) {
    if (!message.equals(told)) {
      told = message;
      call.tell("wpkg: " + message);
    }
  }

  private Buffer status(int code, String message) {
    Buffer reply = reply(SftpConstants.SSH_FXP_STATUS);
    reply.putInt(code);
    reply.putString(message);
    reply.putString("en");
    return reply;
  }

  /** Starts a reply, with room for its length. */
  private Buffer reply(int type) {
    Buffer reply = new ByteArrayBuffer();
    reply.putInt(0);
    reply.putByte((byte) type);
    reply.putInt(id);
    return reply;
  }
}
