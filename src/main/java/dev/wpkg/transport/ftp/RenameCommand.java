package dev.wpkg.transport.ftp;

import dev.wpkg.job.Job;
import java.io.IOException;
import java.nio.file.NoSuchFileException;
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
    Optional<String> source = view.uploadName(from.getAbsolutePath());
    Optional<String> target = view.targetName(to);
    if (source.isEmpty() || target.isEmpty()) {
      return StoreCommand.reply(553, "Only a file in /in can be renamed, and only within /in.");
    }
    try {
      boolean waited = view.in().find(source.get()).isPresent() && !view.in().isTaken(source.get());
      Optional<Job> job = view.in().rename(source.get(), target.get(), view.key());
      job.ifPresent(unused -> view.keyUsed());
      return waited
          ? StoreCommand.success(250, job)
          : StoreCommand.reply(250, "Renamed. The device has taken it under its first name.");
    } catch (NoSuchFileException e) {
      return StoreCommand.reply(553, "There is no " + from.getAbsolutePath() + ".");
    } catch (IOException e) {
      return StoreCommand.failure(e);
    }
  }
}
