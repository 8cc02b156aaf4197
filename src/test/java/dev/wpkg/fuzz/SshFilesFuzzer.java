package dev.wpkg.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.apache.sshd.sftp.common.SftpConstants.SSH_FXP_CLOSE;
import static org.apache.sshd.sftp.common.SftpConstants.SSH_FXP_EXTENDED;
import static org.apache.sshd.sftp.common.SftpConstants.SSH_FXP_FSETSTAT;
import static org.apache.sshd.sftp.common.SftpConstants.SSH_FXP_FSTAT;
import static org.apache.sshd.sftp.common.SftpConstants.SSH_FXP_OPEN;
import static org.apache.sshd.sftp.common.SftpConstants.SSH_FXP_READ;
import static org.apache.sshd.sftp.common.SftpConstants.SSH_FXP_READDIR;
import static org.apache.sshd.sftp.common.SftpConstants.SSH_FXP_WRITE;

import dev.wpkg.job.Device;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.UsageException;
import dev.wpkg.transport.ssh.ScriptedClient;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.apache.sshd.common.util.buffer.Buffer;
import org.apache.sshd.common.util.buffer.ByteArrayBuffer;

/** No requests crash an SFTP or scp session, or leave an upload open or a file out of place. */
public final class SshFilesFuzzer {
  private static final Device DEVICE = Scratch.device();
  private static final ScriptedClient CLIENT = new ScriptedClient(DEVICE);
  private static final Path UPLOADS = DEVICE.home().state().resolve("uploads");
  private static final List<String> PATHS =
      List.of(
          "a",
          "/in/b",
          "/in",
          "/out",
          "/out/r",
          "/out/*",
          "~",
          "",
          "../../a",
          "/tmp/wpkgd",
          "a.part");
  private static final List<String> SCP_LINES =
      List.of(
          "\0",
          "C0644 1 a\nx\0",
          "C0644 9999 b\n",
          "C0644 0 ..\n",
          "T1 0 1 0\n",
          "D0755 0 a\n",
          "E\n",
          "\1no\n");

  private SshFilesFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) throws IOException {
    Choices choices = new Choices(input);
    Files.writeString(DEVICE.home().outbox().resolve("r"), "reply");
    boolean scp = choices.below(3) == 0;
    String arguments =
        scp
            ? choices.text(List.of("-t", "-f", "-rpf", "-d -t --")) + " " + choices.text(PATHS)
            : "";
    ByteArrayOutputStream sent = new ByteArrayOutputStream();
    for (int count = 0; count < 6 && choices.remain(); count++) {
      sent.writeBytes(
          choices.seldomDamaged(scp ? choices.of(SCP_LINES).getBytes(UTF_8) : packet(choices)));
    }
    try {
      if (scp) {
        CLIENT.scp(arguments, sent.toByteArray());
      } else {
        CLIENT.sftp(sent.toByteArray());
      }
    } catch (IOException | UsageException told) {
      // The two ways to fail.
    }
    Scratch.empty(UPLOADS.resolve("waiting/ssh"));
    if (!Folders.list(UPLOADS.resolve("active")).isEmpty()
        || Folders.list(UPLOADS.resolve("waiting")).size() > 1) {
      throw new AssertionError("an upload is left open, or a file out of place");
    }
  }

  private static byte[] packet(Choices choices) {
    int type = choices.seldom() ? SSH_FXP_EXTENDED : choices.below(21);
    Buffer packet = new ByteArrayBuffer();
    packet.putInt(0);
    packet.putByte((byte) type);
    packet.putInt(1);
    switch (type) {
      case SSH_FXP_OPEN -> {
        packet.putString(choices.seldom() ? "a.wpk" : choices.text(PATHS));
        packet.putInt(choices.below(64));
      }
      case SSH_FXP_READ, SSH_FXP_WRITE -> {
        packet.putString(handle(choices));
        packet.putLong(choices.number());
        packet.putUInt(choices.number() & 0xffffffffL);
        packet.putRawBytes(new byte[16]);
      }
      case SSH_FXP_CLOSE, SSH_FXP_FSTAT, SSH_FXP_READDIR, SSH_FXP_FSETSTAT -> {
        packet.putString(handle(choices));
        packet.putInt(1);
        packet.putLong(choices.number());
      }
      default -> {
        if (type == SSH_FXP_EXTENDED) {
          packet.putString(choices.text(List.of("posix-rename@openssh.com", "fsync@openssh.com")));
        }
        packet.putString(choices.text(PATHS));
        packet.putString(choices.seldom() ? "a.wpk" : choices.text(PATHS));
      }
    }
    byte[] bytes = packet.getCompactData();
    return ByteBuffer.wrap(bytes).putInt(bytes.length - 4).array();
  }

  private static String handle(Choices choices) {
    return choices.of(List.of("0", "0", "1"));
  }
}
