package dev.wpkg.transport.ftp;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.job.Arrival;
import dev.wpkg.job.History;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobControl;
import dev.wpkg.os.Failures;
import dev.wpkg.transport.Overview;
import dev.wpkg.transport.Station;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.Locale;
import java.util.Optional;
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
 * SITE KEY key       the next package runs only if none with this key has come before
 * SITE JOB id        200 and the job's receipt, or its state, as one line of JSON
 * SITE CONFIRM id    confirms it, and answers as JOB does
 * SITE CANCEL id     cancels it, likewise
 * SITE WITHDRAW id   cancels it only if it has not started
 * SITE RECEIPT id    a signed receipt's exact bytes and its signature, each in base64
 * SITE STATUS        the device's overview, as one line of JSON
 * </pre>
 */
final class SiteCommand implements Command {
  private static final Pattern REQUEST =
      Pattern.compile(
          "(KEY|JOB|CONFIRM|CANCEL|WITHDRAW|RECEIPT) (" + Arrival.SENDER_KEY + ")",
          Pattern.CASE_INSENSITIVE);

  /** A client that cannot set the mode of its upload takes that for failed, and sends it again. */
  private static final Pattern SETS_MODE =
      Pattern.compile("CHMOD [0-7]+ .+", Pattern.CASE_INSENSITIVE);

  private final Station station;
  private final History history;
  private final JobControl control;

  SiteCommand(Station station) {
    this.station = station;
    history = station.device().history();
    control = station.device().control();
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
    if (argument.equalsIgnoreCase("STATUS") && view.sender().authenticated()) {
      return StoreCommand.reply(200, Overview.withIdentity(station).toString());
    }
    Matcher request = REQUEST.matcher(argument);
    if (!request.matches() || !view.sender().authenticated()) {
      return StoreCommand.reply(
          502,
          "The SITE commands are KEY, JOB, CONFIRM, CANCEL, WITHDRAW, RECEIPT and STATUS, for the user "
              + FtpAccounts.USER
              + ".");
    }
    if (!request.group(1).equalsIgnoreCase("KEY")) {
      Optional<Job> job = history.find(request.group(2));
      return job.isPresent()
          ? act(request.group(1).toUpperCase(Locale.ROOT), job.get())
          : StoreCommand.reply(550, "No such job.");
    }
    view.useKey(request.group(2));
    return StoreCommand.reply(
        200,
        history
            .findByKey(FtpTransport.NAME, request.group(2))
            .map(job -> "Received as job " + job.id() + " before.")
            .orElse("The key is new."));
  }

  private FtpReply signedReceipt(Job job) throws IOException {
    Optional<Path> signature =
        Optional.ofNullable(job.receipt())
            .flatMap(receipt -> history.reply(receipt, job.signatureName()));
    Base64.Encoder base64 = Base64.getEncoder();
    return signature.isEmpty()
        ? StoreCommand.reply(550, "Job " + job.id() + " has no signed receipt.")
        : StoreCommand.reply(
            200,
            base64.encodeToString(job.toBytes())
                + " "
                + base64.encodeToString(Files.readAllBytes(signature.get())));
  }

  private FtpReply act(String action, Job job) throws IOException {
    if (action.equals("RECEIPT")) {
      return signedReceipt(job);
    }
    try {
      if (action.equals("CONFIRM")) {
        control.confirm(job);
      } else if (action.equals("CANCEL")) {
        control.cancel(job);
        control.endCancelled();
      } else if (action.equals("WITHDRAW") && !control.withdraw(job)) {
        return StoreCommand.reply(550, "Job " + job.id() + " is no longer queued.");
      }
    } catch (JobControl.WrongState e) {
      return StoreCommand.reply(550, Failures.reason(e));
    }
    return StoreCommand.reply(200, history.find(job.id()).orElse(job).toJson().toString());
  }
}
