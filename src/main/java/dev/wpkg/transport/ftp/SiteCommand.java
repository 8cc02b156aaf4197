package dev.wpkg.transport.ftp;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.job.Arrival;
import dev.wpkg.job.History;
import java.io.IOException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.ftpserver.command.Command;
import org.apache.ftpserver.ftplet.FtpReply;
import org.apache.ftpserver.ftplet.FtpRequest;
import org.apache.ftpserver.impl.FtpIoSession;
import org.apache.ftpserver.impl.FtpServerContext;

/**
 * What a fleet tool needs to follow one upload, whatever others send under the same name.
 *
 * <pre>
 * SITE KEY key   the next package runs only if none with this key has come before
 * SITE JOB id    200 and the job's receipt, or its state, as one line of JSON
 * </pre>
 */
final class SiteCommand implements Command {
  private static final Pattern REQUEST =
      Pattern.compile("(KEY|JOB) (" + Arrival.SENDER_KEY + ")", Pattern.CASE_INSENSITIVE);

  /** A client that cannot set the mode of its upload takes that for failed, and sends it again. */
  private static final Pattern SETS_MODE =
      Pattern.compile("CHMOD [0-7]+ .+", Pattern.CASE_INSENSITIVE);

  private final History history;

  SiteCommand(History history) {
    this.history = history;
  }

  @Override
  public void execute(FtpIoSession session, FtpServerContext context, FtpRequest request)
      throws IOException {
    session.resetState();
    session.write(
        answer(
            (FtpView) session.getFileSystemView(), requireNonNullElse(request.getArgument(), "")));
  }

  private FtpReply answer(FtpView view, String argument) throws IOException {
    if (SETS_MODE.matcher(argument).matches()) {
      return StoreCommand.reply(200, "Modes mean nothing here.");
    }
    Matcher request = REQUEST.matcher(argument);
    if (!request.matches() || !view.sender().authenticated()) {
      return StoreCommand.reply(
          502, "The SITE commands are KEY and JOB, for the user " + FtpAccounts.USER + ".");
    }
    if (request.group(1).equalsIgnoreCase("JOB")) {
      return history
          .find(request.group(2))
          .map(job -> StoreCommand.reply(200, job.toJson().toString()))
          .orElseGet(() -> StoreCommand.reply(550, "No such job."));
    }
    view.useKey(request.group(2));
    return StoreCommand.reply(
        200,
        history
            .findByKey(FtpTransport.NAME, request.group(2))
            .map(job -> "Received as job " + job.id() + " before.")
            .orElse("The key is new."));
  }
}
