package dev.wpkg.testing;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.apache.ftpserver.FtpServer;
import org.apache.ftpserver.FtpServerFactory;
import org.apache.ftpserver.ftplet.DefaultFtplet;
import org.apache.ftpserver.ftplet.FtpException;
import org.apache.ftpserver.ftplet.FtpRequest;
import org.apache.ftpserver.ftplet.FtpSession;
import org.apache.ftpserver.ftplet.FtpletResult;
import org.apache.ftpserver.listener.ListenerFactory;
import org.apache.ftpserver.ssl.SslConfigurationFactory;
import org.apache.ftpserver.usermanager.impl.BaseUser;
import org.apache.ftpserver.usermanager.impl.ConcurrentLoginPermission;
import org.apache.ftpserver.usermanager.impl.WritePermission;

/** A plain Apache FtpServer on a loopback port, which serves a folder and notes its commands. */
public final class FtpSite implements AutoCloseable {
  public static final String PASSWORD = "site-secret-0815";

  private final Path folder;
  private final int port = Shell.freePort();
  private final ListenerFactory listener = new ListenerFactory();
  private final List<String> commands = new CopyOnWriteArrayList<>();
  private FtpServer server;

  /** Prepares a server; {@link #start} runs it. */
  public FtpSite(Path folder) throws IOException {
    this.folder = Files.createDirectories(folder);
    listener.setServerAddress("127.0.0.1");
    listener.setPort(port);
  }

  /** Offers explicit TLS. */
  public FtpSite with(ServerCertificate certificate) {
    SslConfigurationFactory tls = new SslConfigurationFactory();
    tls.setKeystoreFile(certificate.store().toFile());
    tls.setKeystorePassword(ServerCertificate.PASSWORD);
    listener.setSslConfiguration(tls.createSslConfiguration());
    return this;
  }

  public FtpSite start() throws IOException {
    FtpServerFactory factory = new FtpServerFactory();
    factory.addListener("default", listener.createListener());
    factory
        .getFtplets()
        .put(
            "notes",
            new DefaultFtplet() {
              @Override
              public FtpletResult beforeCommand(FtpSession session, FtpRequest request) {
                commands.add(request.getRequestLine());
                return FtpletResult.DEFAULT;
              }
            });
    BaseUser user = new BaseUser();
    user.setName("site");
    user.setPassword(PASSWORD);
    user.setHomeDirectory(folder.toString());
    user.setAuthorities(List.of(new WritePermission(), new ConcurrentLoginPermission(0, 0)));
    try {
      factory.getUserManager().save(user);
      server = factory.createServer();
      server.start();
    } catch (FtpException e) {
      throw new IOException(e);
    }
    return this;
  }

  public Path folder() {
    return folder;
  }

  /** Returns an address with user and password. {@code path} starts with a slash. */
  public String url(String scheme, String path) {
    return scheme + "://site:" + PASSWORD + "@127.0.0.1:" + port + path;
  }

  /** Returns the commands so far, such as {@code RETR a.wpk}. */
  public List<String> commands() {
    return List.copyOf(commands);
  }

  @Override
  public void close() {
    if (server != null) {
      server.stop();
    }
  }
}
