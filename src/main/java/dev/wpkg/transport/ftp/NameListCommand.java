package dev.wpkg.transport.ftp;

import java.io.IOException;
import org.apache.ftpserver.command.Command;
import org.apache.ftpserver.command.impl.NLST;
import org.apache.ftpserver.command.impl.listing.ListArgumentParser;
import org.apache.ftpserver.ftplet.FtpException;
import org.apache.ftpserver.ftplet.FtpRequest;
import org.apache.ftpserver.impl.FtpIoSession;
import org.apache.ftpserver.impl.FtpServerContext;

/** NLST, whose names RETR and DELE then take, wherever the client is. */
final class NameListCommand implements Command {
  @Override
  public void execute(FtpIoSession session, FtpServerContext context, FtpRequest request)
      throws IOException, FtpException {
    FtpView view = (FtpView) session.getFileSystemView();
    String path;
    try {
      path = ListArgumentParser.parse(request.getArgument()).getFile();
    } catch (IllegalArgumentException wildcardInAFolder) {
      refuse(session, 501, "Only the last part of a path may have a wildcard.");
      return;
    }
    if (view.getFile(path) == null) {
      refuse(session, 550, "There are only /in and /out.");
      return;
    }
    view.namesListed(path);
    new NLST().execute(session, context, request);
  }

  private static void refuse(FtpIoSession session, int code, String why) {
    session.resetState();
    session.getDataConnection().closeDataConnection();
    session.write(StoreCommand.reply(code, why));
  }
}
