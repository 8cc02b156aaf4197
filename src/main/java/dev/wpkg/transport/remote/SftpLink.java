package dev.wpkg.transport.remote;

import com.jcraft.jsch.ChannelSftp;
import com.jcraft.jsch.JSchException;
import com.jcraft.jsch.Session;
import com.jcraft.jsch.SftpException;
import dev.wpkg.os.Failures;
import java.io.IOException;
import org.apache.commons.vfs2.FileName;
import org.apache.commons.vfs2.FileSystem;
import org.apache.commons.vfs2.FileSystemOptions;
import org.apache.commons.vfs2.provider.FileNameParser;
import org.apache.commons.vfs2.provider.FileProvider;
import org.apache.commons.vfs2.provider.GenericFileName;
import org.apache.commons.vfs2.provider.HostFileNameParser;
import org.apache.commons.vfs2.provider.sftp.SftpFileProvider;
import org.apache.commons.vfs2.provider.sftp.SftpFileSystem;

/** One SFTP channel. It runs no command, so an SFTP-only account will do. */
final class SftpLink implements Link {
  private final Session session;
  private final ChannelSftp channel;
  private String complaint = "";

  private interface Request {
    void send() throws SftpException;
  }

  private SftpLink(Session session, ChannelSftp channel) {
    this.session = session;
    this.channel = channel;
  }

  static Link over(Session session) throws IOException {
    try {
      ChannelSftp channel = (ChannelSftp) session.openChannel("sftp");
      channel.connect();
      return new SftpLink(session, channel);
    } catch (JSchException e) {
      throw new IOException(
          "the server offers no SFTP (" + Failures.reason(e) + "). Try scp://.", e);
    }
  }

  @Override
  public FileProvider provider(boolean writing) {
    return new SftpFileProvider() {
      @Override
      protected FileNameParser getFileNameParser() {
        return new HostFileNameParser(SshFiles.PORT); // The usual one ends a name at a "?".
      }

      @Override
      protected FileSystem doCreateFileSystem(FileName name, FileSystemOptions options) {
        complaint = "";
        return new SftpFileSystem((GenericFileName) name, session, options) {
          /** VFS would otherwise connect again by itself, without checking the host key. */
          @Override
          protected ChannelSftp getChannel() {
            return channel;
          }

          @Override
          protected void putChannel(ChannelSftp returned) {}
        };
      }
    };
  }

  @Override
  public boolean change(String folder) {
    return succeeds(() -> channel.cd(literal(folder)));
  }

  @Override
  public void make(String name) {
    succeeds(() -> channel.mkdir(name));
  }

  @Override
  public void rename(String from, String to) throws IOException {
    Request rename = () -> channel.rename(from, literal(to));
    if (!succeeds(rename)) {
      String refusal = complaint;
      // Without OpenSSH's extension, SFTP does not rename over a file.
      if (!succeeds(() -> channel.rm(literal(to))) || !succeeds(rename)) {
        succeeds(() -> channel.rm(from));
        throw new IOException("cannot rename the upload to " + to + ": " + refusal);
      }
    }
  }

  @Override
  public String complaint() {
    return complaint;
  }

  @Override
  public void close() {
    session.disconnect();
  }

  private boolean succeeds(Request request) {
    try {
      request.send();
      complaint = "";
      return true;
    } catch (SftpException e) {
      complaint = Failures.reason(e);
      return false;
    }
  }

  /** JSch takes a path for a wildcard. */
  private static String literal(String path) {
    return path.replaceAll("[\\\\*?]", "\\\\$0");
  }
}
