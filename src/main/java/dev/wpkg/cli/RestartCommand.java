package dev.wpkg.cli;

import dev.wpkg.job.Signals;
import dev.wpkg.settings.UsageException;
import java.io.IOException;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "restart",
    description =
        "Restarts the daemon once its running job has ended, with the settings and the version now installed.",
    footer = {
      "",
      "Example, also as the last line of a package with the host grant:",
      "  wpkg restart"
    })
final class RestartCommand implements Callable<Integer> {
  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    if (options.hasOverrides()) {
      throw new UsageException(
          "--set does not reach the daemon, so it was not restarted. Put the setting in "
              + options.home().settingsFile()
              + ", and run `wpkg restart`.");
    }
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
