package dev.wpkg.transport.ftp;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.os.Failures;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.ListeningTransport;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.Transport;
import dev.wpkg.transport.TransportSettings;
import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import org.apache.ftpserver.ConnectionConfigFactory;
import org.apache.ftpserver.DataConnectionConfigurationFactory;
import org.apache.ftpserver.FtpServer;
import org.apache.ftpserver.FtpServerFactory;
import org.apache.ftpserver.command.CommandFactory;
import org.apache.ftpserver.command.CommandFactoryFactory;
import org.apache.ftpserver.command.impl.MLSD;
import org.apache.ftpserver.command.impl.RETR;
import org.apache.ftpserver.ftplet.DataType;
import org.apache.ftpserver.ftplet.DefaultFtpReply;
import org.apache.ftpserver.ftplet.FtpException;
import org.apache.ftpserver.impl.DefaultFtpRequest;
import org.apache.ftpserver.listener.Listener;
import org.apache.ftpserver.listener.ListenerFactory;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Serves {@code /in} and {@code /out} by FTP: passive and active, with explicit TLS. */
public final class FtpTransport implements Transport, ListeningTransport {
  static final String NAME = "ftp";
  private static final Logger LOG = LoggerFactory.getLogger(FtpTransport.class);

  private final Station station;
  private final Settings settings;
  private volatile @Nullable FtpServer server;

  public FtpTransport(Station station) {
    this.station = station;
    settings = station.settings();
  }

  @Override
  public String name() {
    return NAME;
  }

  @Override
  public void start() throws IOException {
    Optional<Integer> port = settings.get(FtpSettings.PORT);
    if (port.isEmpty()) {
      station.health().report(NAME, Health.State.OFF, "ftp.port is off");
      return;
    }
    Listener listener = listener(port.get());
    FtpServerFactory factory = new FtpServerFactory();
    factory.addListener("default", listener);
    factory.setUserManager(
        new FtpAccounts(station.secrets().get(FtpSettings.PASSWORD), station.logins()));
    factory.setFileSystem(user -> new FtpView(station, ((FtpAccounts.Account) user).sender()));
    factory.setFtplets(new HashMap<>(Map.of("sessions", new FtpSessions(settings))));
    factory.setCommandFactory(commands());
    factory.setConnectionConfig(connections().createConnectionConfig());
    server = factory.createServer();
    try {
      server.start();
    } catch (FtpException | RuntimeException e) {
      throw station.cannotListen(FtpSettings.PORT, port.get(), e);
    }
    station
        .health()
        .listening(
            NAME,
            listener.getPort(),
            station.url("ftp", listener.getPort())
                + ", user "
                + FtpAccounts.USER
                + ", password in "
                + station.secrets().whereIs(FtpSettings.PASSWORD));
  }

  @Override
  public void stop() {
    if (server != null) {
      server.stop();
    }
  }

  private Listener listener(int port) throws IOException {
    int idleSeconds =
        (int) Math.min(1_000_000, Math.max(1, settings.get(TransportSettings.IDLE).toSeconds()));
    DataConnectionConfigurationFactory data = new DataConnectionConfigurationFactory();
    data.setIdleTime(idleSeconds);
    // The threat: a third host takes over a data connection, or a client aims one at a third host.
    data.setPassiveIpCheck(true);
    data.setActiveIpCheck(true);
    settings.get(FtpSettings.PASSIVE_PORTS).ifPresent(data::setPassivePorts);
    settings.get(FtpSettings.PASSIVE_ADDRESS).ifPresent(data::setPassiveExternalAddress);

    ListenerFactory listener = new ListenerFactory();
    listener.setServerAddress(station.listen());
    listener.setPort(port);
    listener.setIdleTimeout(idleSeconds);
    listener.setSessionFilter(FtpBacklogGuard::watch);
    listener.setDataConnectionConfiguration(data.createDataConnectionConfiguration());
    try {
      station.tls().certificate();
      listener.setSslConfiguration(new FtpTls(station.tls()));
    } catch (IOException e) {
      if (settings.get(FtpSettings.REQUIRE_TLS)) {
        throw e;
      }
      LOG.warn("ftp: FTPS is not offered: {}", Failures.reason(e));
    }
    return listener.createListener();
  }

  private ConnectionConfigFactory connections() {
    int most = settings.get(TransportSettings.CONNECTIONS);
    ConnectionConfigFactory connections = new ConnectionConfigFactory();
    connections.setAnonymousLoginEnabled(settings.get(FtpSettings.ANONYMOUS));
    connections.setMaxLogins(most);
    connections.setMaxAnonymousLogins(Math.max(1, most / 2));
    // A transfer holds its thread, so each connection may need one, and refusals one more.
    connections.setMaxThreads(most + 1);
    return connections;
  }

  private CommandFactory commands() {
    CommandFactoryFactory commands = new CommandFactoryFactory();
    commands.addCommand("STOR", new StoreCommand(station.uploads(), false));
    commands.addCommand("APPE", new StoreCommand(station.uploads(), true));
    // FtpServer starts sessions in ASCII mode, and would rewrite the line ends in a reply.
    commands.addCommand(
        "RETR",
        (session, context, request) -> {
          session.setDataType(DataType.BINARY);
          new RETR().execute(session, context, request);
        });
    commands.addCommand("RNTO", new RenameCommand());
    commands.addCommand("NLST", new NameListCommand());
    // A client that checks its upload with MLSD must find it, also under a name with a dot.
    commands.addCommand(
        "MLSD",
        (session, context, request) ->
            new MLSD()
                .execute(
                    session,
                    context,
                    new DefaultFtpRequest(
                        "MLSD -a " + requireNonNullElse(request.getArgument(), ""))));
    commands.addCommand("SITE", new SiteCommand(station));
    commands.addCommand(
        "STOU",
        (session, context, request) ->
            session.write(new DefaultFtpReply(502, "Use STOR, with a name that ends in .wpk.")));
    return commands.createCommandFactory();
  }
}
