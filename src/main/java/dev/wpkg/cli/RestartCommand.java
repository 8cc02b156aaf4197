package dev.wpkg.cli;

import dev.wpkg.job.Signals;
import java.io.IOException;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "restart",
    description =
        "Has the daemon start anew once its running job has ended, with the settings and the version now installed.",
    footer = {
      "",
      "Example, also as the last line of a package with the host grant:",
      "  wpkg restart"
    })
final class RestartCommand implements Callable<Integer> {
  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    // A mistake in the settings must not stop a daemon that runs.
    var unused = options.settings();
    if (!Signals.restart(options.home())) {
      Terminal.err.println("wpkg: no daemon is running. Start one with `wpkg serve`.");
      return 1;
    }
    Terminal.out.println("The daemon restarts once no job is running.");
    return 0;
  }
}
