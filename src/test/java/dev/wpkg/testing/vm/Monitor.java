package dev.wpkg.testing.vm;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.Channels;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;

/** QEMU's human monitor, which echoes a command and prints nothing or "OK" when it worked. */
final class Monitor {
  private static final String PROMPT = "(qemu) ";

  private Monitor() {}

  static void send(Path socket, String command) throws IOException {
    try (SocketChannel channel = SocketChannel.open(UnixDomainSocketAddress.of(socket))) {
      InputStream in = Channels.newInputStream(channel);
      untilPrompt(in);
      channel.write(UTF_8.encode(command + "\n"));
      String answer = untilPrompt(in);
      String complaint = answer.substring(answer.indexOf('\n') + 1).strip();
      if (!complaint.isEmpty() && !complaint.equals("OK")) {
        throw new IOException("QEMU refused \"" + command + "\": " + complaint);
      }
    }
  }

  private static String untilPrompt(InputStream in) throws IOException {
    StringBuilder text = new StringBuilder();
    while (text.indexOf(PROMPT, text.length() - PROMPT.length()) < 0) {
      int next = in.read();
      if (next < 0) {
        throw new IOException("QEMU's monitor closed after: " + text);
      }
      text.append((char) next);
    }
    return text.substring(0, text.length() - PROMPT.length());
  }
}
