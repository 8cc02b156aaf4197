package dev.wpkg.transport.remote;

import com.jcraft.jsch.ChannelSftp;
import com.jcraft.jsch.ChannelSftp.LsEntrySelector;
import com.jcraft.jsch.JSchException;
import com.jcraft.jsch.Session;
import com.jcraft.jsch.SftpATTRS;
import com.jcraft.jsch.SftpException;
import dev.wpkg.format.PackageName;
import dev.wpkg.os.Failures;
import dev.wpkg.transport.remote.VfsFolder.Stamp;
import java.io.IOException;
import java.io.InputStream;
import java.util.Map;
import java.util.TreeMap;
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
final class SftpConnection implements RemoteConnection {
  private final Session session;
  private final ChannelSftp channel;
  private String complaint = "";

  private interface Request {
    void send() throws SftpException;
  }

  private SftpConnection(Session session, ChannelSftp channel) {
    this.session = session;
    this.channel = channel;
  }

  static RemoteConnection over(Session session) throws IOException {
    try {
      ChannelSftp channel = (ChannelSftp) session.openChannel("sftp");
      channel.connect();
      return new SftpConnection(session, channel);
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

  /**
   * Returns the packages in the working folder. VFS would pass their names on as wildcards, and
   * drop the channel at the first that fails.
   */
  Map<String, Stamp> packages(StallGuard line) throws IOException {
    Map<String, SftpATTRS> listed = new TreeMap<>();
    LsEntrySelector collect =
        entry -> {
          String name = entry.getFilename();
          if (!name.matches("(?s).*[/\\\\].*") && PackageName.parse(name).isPresent()) {
            listed.put(name, entry.getAttrs());
          }
          return LsEntrySelector.CONTINUE;
        };
    if (!succeeds(() -> channel.ls(".", collect))) {
      throw new IOException("cannot list the folder: " + complaint);
    }
    Map<String, Stamp> found = new TreeMap<>();
    for (Map.Entry<String, SftpATTRS> file : listed.entrySet()) {
      if (file.getValue().isLink()) {
        succeeds(() -> file.setValue(channel.stat(literal(file.getKey()))));
      }
      SftpATTRS facts = file.getValue();
      if (facts.isReg()) {
        found.put(file.getKey(), new Stamp(facts.getSize(), 1000L * facts.getMTime()));
      }
      line.progress();
    }
    return found;
  }

  InputStream read(String name) throws IOException {
    try {
      return channel.get(literal(name));
    } catch (SftpException e) {
      throw new IOException("cannot download " + name + ": " + Failures.reason(e), e);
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
