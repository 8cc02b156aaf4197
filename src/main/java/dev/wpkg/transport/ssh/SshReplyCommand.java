package dev.wpkg.transport.ssh;

import dev.wpkg.job.History;
import dev.wpkg.job.Job;
import dev.wpkg.settings.UsageException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** {@code reply JOB NAME}: one job's reply, which in /out a later job of its name would replace. */
final class SshReplyCommand {
  private SshReplyCommand() {}

  static int send(SshCall call, List<String> arguments) throws IOException {
    if (arguments.size() != 2) {
      throw new UsageException("expected a job and a file's name. Usage: reply JOB NAME > FILE");
    }
    History history = call.station().device().history();
    Path file =
        history
            .find(arguments.get(0))
            .map(Job::receipt)
            .flatMap(receipt -> history.reply(receipt, arguments.get(1)))
            .orElseThrow(
                () ->
                    new IOException(
                        "job %s has no reply %s. Its receipt lists those that it has."
                            .formatted(arguments.get(0), arguments.get(1))));
    try (InputStream reply = Files.newInputStream(file)) {
      call.relay(reply, false);
    }
    return 0;
  }
}
