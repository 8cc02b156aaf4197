package dev.wpkg.transport.remote;

import com.jcraft.jsch.ChannelSftp;
import com.jcraft.jsch.ChannelSftp.LsEntrySelector;
import com.jcraft.jsch.JSchException;
import com.jcraft.jsch.Session;
import com.jcraft.jsch.SftpATTRS;
import com.jcraft.jsch.SftpException;
import dev.wpkg.format.PackageName;
import dev.wpkg.job.FileRefused;
import dev.wpkg.os.Failures;
import dev.wpkg.transport.remote.RemoteConnection.Stamp;
import java.io.IOException;
import java.io.InputStream;
import java.util.Map;
import java.util.TreeMap;

/** One SFTP channel. It runs no command, so an SFTP-only account will do. */
final class SftpConnection implements RemoteConnection {
  private final Session session;
  private final StallGuard line;
  private ChannelSftp channel;
  private String complaint = "";
  private boolean forbids;

  private interface Request {
    void send() throws SftpException;
  }

  private SftpConnection(Session session, ChannelSftp channel, StallGuard line) {
    this.line = line;
    this.session = session;
    this.channel = channel;
  }

  static RemoteConnection over(Session session, StallGuard line) throws IOException {
    try {
      return new SftpConnection(session, open(session), line);
    } catch (JSchException e) {
      throw new IOException(
          "the server offers no SFTP (" + Failures.reason(e) + "). Try scp://.", e);
    }
  }

  @Override
  public boolean change(String folder) throws IOException {
    return succeeds(() -> channel.cd(literal(folder)));
  }

  @Override
  public void make(String name) throws IOException {
    succeeds(() -> channel.mkdir(name));
  }

  @Override
  public long size(String name) {
    try {
      return channel.lstat(literal(name)).getSize();
    } catch (SftpException unknown) {
      return -1;
    }
  }

  @Override
  public void write(InputStream content, String name, long from) throws IOException {
    if (!succeeds(
        () ->
            channel.put(
                content, literal(name), from > 0 ? ChannelSftp.RESUME : ChannelSftp.OVERWRITE))) {
      if (line.uploaded() > 0) {
        replaceChannel();
      }
      throw new FileRefused(complaint);
    }
  }

  @Override
  public boolean rename(String from, String to) throws IOException {
    Request rename = () -> channel.rename(literal(from), literal(to));
    if (succeeds(rename)) {
      return true;
    } else if (forbids) {
      return false;
    }
    // Without OpenSSH's extension, SFTP does not rename over a file.
    delete(to);
    return succeeds(rename);
  }

  @Override
  public void delete(String name) throws IOException {
    succeeds(() -> channel.rm(literal(name)));
  }

  @Override
  public Map<String, Stamp> packages() throws IOException {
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

  @Override
  public InputStream read(String name, long from) throws IOException {
    try {
      return channel.get(literal(name), null, from);
    } catch (SftpException e) {
      requireConnection(e);
      throw new FileRefused("cannot download " + name + ": " + Failures.reason(e), e);
    }
  }

  @Override
  public String complaint() {
    return complaint;
  }

  @Override
  public boolean forbids() {
    return forbids;
  }

  @Override
  public void close() {
    session.disconnect();
  }

  private static ChannelSftp open(Session session) throws JSchException {
    ChannelSftp channel = (ChannelSftp) session.openChannel("sftp");
    channel.connect();
    return channel;
  }

  /**
   * JSch sends writes ahead of their answers, and stops at the first refusal. It would take the
   * answers that are still to come for those to its next requests.
   */
  private void replaceChannel() throws IOException {
    try {
      String folder = channel.pwd();
      channel.disconnect();
      channel = open(session);
      if (!channel.pwd().equals(folder)) {
        channel.cd(literal(folder));
      }
    } catch (JSchException | SftpException e) {
      throw new IOException(complaint + "; then the connection was lost", e);
    }
  }

  private boolean succeeds(Request request) throws IOException {
    try {
      request.send();
      complaint = "";
      return true;
    } catch (SftpException e) {
      requireConnection(e);
      complaint = Failures.reason(e);
      forbids =
          e.id == ChannelSftp.SSH_FX_PERMISSION_DENIED || e.id == ChannelSftp.SSH_FX_OP_UNSUPPORTED;
      return false;
    }
  }

  /** JSch gives a server's refusal no cause, and wraps everything else. */
  private void requireConnection(SftpException failure) throws IOException {
    if (failure.getCause() instanceof IOException || !channel.isConnected()) {
      throw new IOException("the connection was lost", failure);
    }
  }

  /** JSch takes a path for a wildcard. */
  private static String literal(String path) {
    return path.replaceAll("[\\\\*?]", "\\\\$0");
  }
}
