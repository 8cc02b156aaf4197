package dev.wpkg.transport.ftp;

import dev.wpkg.job.Job;
import dev.wpkg.transport.Uploads;
import java.io.IOException;
import java.util.Optional;
import org.apache.ftpserver.command.Command;
import org.apache.ftpserver.ftplet.FtpFile;
import org.apache.ftpserver.ftplet.FtpReply;
import org.apache.ftpserver.ftplet.FtpRequest;
import org.apache.ftpserver.impl.FtpIoSession;
import org.apache.ftpserver.impl.FtpServerContext;
import org.jspecify.annotations.Nullable;

/** RNTO. For a client that uploads under a temporary name, the rename is the arrival. */
final class RenameCommand implements Command {
  private final Uploads uploads;

  RenameCommand(Uploads uploads) {
    this.uploads = uploads;
  }

  @Override
  public void execute(FtpIoSession session, FtpServerContext context, FtpRequest request) {
    FtpFile from = session.getRenameFrom();
    session.resetState();
    session.write(
        from == null
            ? StoreCommand.reply(503, "Send RNFR first.")
            : rename((FtpView) session.getFileSystemView(), from, request.getArgument()));
  }

  private FtpReply rename(FtpView view, FtpFile from, @Nullable String to) {
    Optional<String> source =
        view.uploadName(from.getAbsolutePath())
            .filter(name -> uploads.find(view.sender(), name).isPresent());
    Optional<String> target = view.uploadName(to);
    if (source.isEmpty() || target.isEmpty()) {
      return StoreCommand.reply(
          553, "Only a file that waits in /in can be renamed, and only within /in.");
    }
    try {
      long size = from.getSize();
      Optional<Job> job = uploads.rename(view.sender(), source.get(), target.get(), view.key());
      if (job.isPresent()) {
        view.taken(target.get(), size);
      }
      return StoreCommand.success(250, job);
    } catch (IOException e) {
      return StoreCommand.failure(e);
    }
  }
}
