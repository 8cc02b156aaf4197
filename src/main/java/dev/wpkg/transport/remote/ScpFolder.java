package dev.wpkg.transport.remote;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.jcraft.jsch.ChannelExec;
import com.jcraft.jsch.JSchException;
import com.jcraft.jsch.Session;
import dev.wpkg.job.FileRefused;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * A folder on a server that has only the scp program.
 *
 * <p>The threat: a path that the server's shell runs. So the commands are fixed, and read their
 * paths as lines of input.
 */
final class ScpFolder implements ReplyDestination {
  private static final String TEST = "sh -c 'IFS= read -r p && test -d \"$p\"'";
  private static final String STORE =
      "sh -c 'IFS= read -r d && IFS= read -r t && IFS= read -r n && mkdir -p \"$d\" && cd \"$d\""
          + " && rm -f \"$t\" && if test -d \"$n\"; then echo it is a folder; false; fi"
          + " && scp -t \"$t\" && mv -f \"$t\" \"$n\"' 2>&1";
  private static final int LONGEST_ANSWER = 1024;

  private final Session session;
  private final StallGuard line;
  private String folder = "";

  private record Answer(int exitCode, String text) {}

  private interface Input {
    void writeTo(OutputStream out) throws IOException;
  }

  private ScpFolder(Session session, StallGuard line) {
    this.session = session;
    this.line = line;
  }

  /** Like OpenSSH's scp, this speaks SFTP where it can, which also serves restricted accounts. */
  static ReplyDestination over(Session session, StallGuard line, AtomicBoolean uploadOnly) {
    try {
      return new ServerFolder(SftpConnection.over(session, line), line, uploadOnly);
    } catch (IOException noSftp) {
      return new ScpFolder(session, line);
    }
  }

  @Override
  public boolean isFolder(String path) throws IOException {
    return run(TEST, out -> out.write(lines(RemotePath.anchored(path)))).exitCode() == 0;
  }

  @Override
  public void enter(String path) {
    folder = RemotePath.anchored(path);
  }

  @Override
  public void put(Path file, String draft, String name) throws IOException {
    String header = "C0644 " + Files.size(file) + " " + draft;
    Answer answer;
    try (InputStream content = line.uploading(Files.newInputStream(file))) {
      answer =
          run(
              STORE,
              out -> {
                out.write(lines(folder, "./" + draft, "./" + name, header));
                content.transferTo(out);
                out.write(0);
              });
    }
    if (answer.exitCode() != 0) {
      String problem = "scp cannot write " + name + ": " + answer.text();
      throw answer.exitCode() > 0 ? new FileRefused(problem) : new IOException(problem);
    }
  }

  @Override
  public void close() {
    session.disconnect();
  }

  private Answer run(String command, Input input) throws IOException {
    try {
      ChannelExec channel = (ChannelExec) session.openChannel("exec");
      try {
        channel.setCommand(command);
        InputStream output = channel.getInputStream();
        OutputStream out = channel.getOutputStream();
        channel.connect();
        String broke = "";
        try (out) {
          input.writeTo(out);
        } catch (IOException e) {
          broke = Failures.reason(e); // The command's own output usually says why.
        }
        String text = new String(output.readNBytes(LONGEST_ANSWER), UTF_8);
        output.transferTo(OutputStream.nullOutputStream());
        // JSch has no way to wait for the exit code. The line's timeout ends this loop.
        while (!channel.isClosed()) {
          Threads.sleep(Duration.ofMillis(5));
        }
        text = text.replaceAll("\\p{Cntrl}+", " ").strip();
        return new Answer(channel.getExitStatus(), text.isEmpty() ? broke : text);
      } finally {
        channel.disconnect();
      }
    } catch (JSchException e) {
      throw new IOException("the server offers neither SFTP nor scp: " + Failures.reason(e), e);
    }
  }

  private static byte[] lines(String... lines) {
    return (String.join("\n", lines) + "\n").getBytes(UTF_8);
  }
}
