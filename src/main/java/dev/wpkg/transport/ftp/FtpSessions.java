package dev.wpkg.transport.ftp;

import dev.wpkg.settings.Settings;
import dev.wpkg.transport.TransportSettings;
import java.io.IOException;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.ftpserver.ftplet.DefaultFtpReply;
import org.apache.ftpserver.ftplet.DefaultFtplet;
import org.apache.ftpserver.ftplet.FtpException;
import org.apache.ftpserver.ftplet.FtpRequest;
import org.apache.ftpserver.ftplet.FtpSession;
import org.apache.ftpserver.ftplet.FtpletResult;

/** What holds for every connection: their number, and TLS where it is required. */
final class FtpSessions extends DefaultFtplet {
  private static final Set<String> TRANSFERS =
      Set.of("STOR", "APPE", "RETR", "LIST", "NLST", "MLSD");

  private final Set<UUID> open = ConcurrentHashMap.newKeySet();
  private final int most;
  private final boolean requireTls;
  private final boolean anonymous;

  FtpSessions(Settings settings) {
    most = settings.get(TransportSettings.CONNECTIONS);
    requireTls = settings.get(FtpSettings.REQUIRE_TLS);
    anonymous = settings.get(FtpSettings.ANONYMOUS);
  }

  @Override
  public synchronized FtpletResult onConnect(FtpSession session) throws FtpException {
    if (open.size() >= most) {
      session.write(
          new DefaultFtpReply(
              421, "This device takes " + most + " connections at once. Try again later."));
      return FtpletResult.DISCONNECT;
    }
    open.add(session.getSessionId());
    return FtpletResult.DEFAULT;
  }

  @Override
  public FtpletResult onDisconnect(FtpSession session) {
    open.remove(session.getSessionId());
    return FtpletResult.DEFAULT;
  }

  @Override
  public FtpletResult beforeCommand(FtpSession session, FtpRequest request)
      throws FtpException, IOException {
    String command = request.getCommand();
    if (session.getFileSystemView() instanceof FtpView view) {
      view.clientWentOn(command.endsWith("ABOR"));
      // FtpServer disposes of a view only some time after QUIT, and after REIN never.
      if (command.equals("QUIT") || command.equals("REIN")) {
        view.dispose();
      }
    }
    if (command.equals("USER") && requireTls && !session.isSecure()) {
      return refuse(
          session, 530, "This device requires TLS. Send AUTH TLS first (curl --ssl-reqd).");
    }
    if (command.equals("USER") && !anonymous && "anonymous".equals(request.getArgument())) {
      return refuse(
          session,
          530,
          "Log in as "
              + FtpAccounts.USER
              + ". `wpkg status` on the device says where the password is.");
    }
    if (TRANSFERS.contains(command) && requireTls && !session.getDataConnection().isSecure()) {
      return refuse(
          session, 521, "This device requires TLS on data connections. Send PROT P first.");
    }
    return FtpletResult.DEFAULT;
  }

  private static FtpletResult refuse(FtpSession session, int code, String why) throws FtpException {
    session.write(new DefaultFtpReply(code, why));
    return FtpletResult.SKIP;
  }
}
