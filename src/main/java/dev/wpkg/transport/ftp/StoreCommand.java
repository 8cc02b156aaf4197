package dev.wpkg.transport.ftp;

import dev.wpkg.job.Job;
import dev.wpkg.job.Refusal;
import dev.wpkg.os.Failures;
import dev.wpkg.text.Printable;
import dev.wpkg.transport.Upload;
import dev.wpkg.transport.Uploads;
import java.io.IOException;
import java.util.Optional;
import org.apache.ftpserver.command.Command;
import org.apache.ftpserver.ftplet.DataConnection;
import org.apache.ftpserver.ftplet.DataType;
import org.apache.ftpserver.ftplet.DefaultFtpReply;
import org.apache.ftpserver.ftplet.FtpReply;
import org.apache.ftpserver.ftplet.FtpRequest;
import org.apache.ftpserver.impl.FtpIoSession;
import org.apache.ftpserver.impl.FtpServerContext;
import org.apache.ftpserver.impl.IODataConnectionFactory;
import org.jspecify.annotations.Nullable;

/**
 * STOR and APPE. FtpServer's own would rewrite line ends, and say 226 before the package is
 * durable. Here the 226 comes after intake, and names the job.
 */
final class StoreCommand implements Command {
  private final Uploads uploads;
  private final boolean append;

  StoreCommand(Uploads uploads, boolean append) {
    this.uploads = uploads;
    this.append = append;
  }

  @Override
  public void execute(FtpIoSession session, FtpServerContext context, FtpRequest request) {
    FtpReply reply;
    try {
      reply = store(session, (FtpView) session.getFileSystemView(), request.getArgument());
    } finally {
      session.resetState();
      session.getDataConnection().closeDataConnection();
    }
    session.write(reply);
  }

  /** Returns the reply to an upload or a rename that went wrong on the device. */
  static FtpReply failure(IOException e) {
    if (e instanceof Uploads.NoRoom || e instanceof Refusal) {
      return reply(552, Failures.reason(e));
    }
    return Failures.isDiskFull(e)
        ? reply(452, "The device's disk is full. Free some space and send it again.")
        : reply(451, "The device could not store it: " + Failures.reason(e));
  }

  /** Returns the reply to a file that has been handed over. */
  static FtpReply success(int code, Optional<Job> job) {
    return reply(
        code,
        job.map(
                found ->
                    "Received as job "
                        + found.id()
                        + ". The receipt will be /out/"
                        + found.receiptName())
            .orElse("Stored. It runs once it has a name that ends in .wpk."));
  }

  static FtpReply reply(int code, String text) {
    return new DefaultFtpReply(code, Printable.line(text));
  }

  private FtpReply store(FtpIoSession session, FtpView view, @Nullable String path) {
    Optional<String> name = view.targetName(path);
    if (name.isEmpty()) {
      return reply(553, "Upload to /in/NAME.wpk.");
    }
    if (session.getDataConnection() instanceof IODataConnectionFactory data
        && data.getInetAddress() == null) {
      return reply(503, "Send EPSV, PASV or PORT first.");
    }
    long offset = session.getFileOffset();
    if ((append || offset > 0) && uploads.isOpen(view.sender(), name.get())) {
      return reply(
          450, "Another connection is writing this file. Let it finish, or send all of it.");
    }
    try (Upload upload = uploads.open(view.sender(), name.get(), append || offset > 0)) {
      if (offset > upload.size()) {
        return reply(
            554,
            "Cannot resume at "
                + offset
                + ": the device has "
                + upload.size()
                + " bytes. Send it from the start.");
      }
      if (!append) {
        upload.truncate(offset);
      }
      return receive(session, upload).orElseGet(() -> finish(view, name.get(), upload));
    } catch (IOException e) {
      return failure(e);
    }
  }

  /** Returns a reply only if the transfer broke. */
  private static Optional<FtpReply> receive(FtpIoSession session, Upload upload) {
    session.write(reply(150, "Ready for the file."));
    DataConnection connection;
    try {
      connection = session.getDataConnection().openConnection();
    } catch (Exception e) {
      return Optional.of(
          reply(
              425,
              "Cannot open the data connection. Behind NAT, set ftp.passive-ports and ftp.passive-address."));
    }
    try {
      session.setDataType(DataType.BINARY);
      connection.transferFromClient(session.getFtpletSession(), upload.stream());
      return Optional.empty();
    } catch (IOException e) {
      return Optional.of(
          e instanceof Uploads.NoRoom
              ? failure(e)
              : reply(
                  426,
                  "The transfer broke off after " + upload.size() + " bytes. It can be resumed."));
    }
  }

  private FtpReply finish(FtpView view, String name, Upload upload) {
    try {
      if (upload.endsEarly()) {
        uploads.withdrawReceipt(name);
        view.endedEarly(name);
        return reply(
            226, "Stored, but the archive ends early. Resume it, or it is rejected as truncated.");
      }
      Optional<Job> job = view.in().finish(upload, view.key());
      job.ifPresent(unused -> view.keyUsed());
      return success(226, job);
    } catch (IOException e) {
      return failure(e);
    }
  }
}
