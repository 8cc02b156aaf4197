package dev.wpkg.cli;

import dev.wpkg.settings.UsageException;
import dev.wpkg.watchdog.Promise;
import dev.wpkg.watchdog.PromiseSender;
import java.io.IOException;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
    name = "watchdog",
    description =
        "Promises another such call within SECONDS. If none comes, the daemon runs watchdog.command, which by default reboots the device.",
    footer = {"", "Examples:", "  wpkg watchdog sensor 60", "  wpkg watchdog sensor 0"})
final class WatchdogCommand implements Callable<Integer> {
  @Parameters(index = "0", paramLabel = "NAME", description = "Who promises.")
  private String name;

  @Parameters(
      index = "1",
      paramLabel = "SECONDS",
      description = "The time; 0 withdraws the promise.")
  private String seconds;

  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    Promise promise;
    try {
      promise = Promise.parse(name + " " + seconds);
    } catch (IllegalArgumentException e) {
      throw new UsageException(e.getMessage() + ", found \"" + name + " " + seconds + "\".", e);
    }
    PromiseSender.send(options.home(), promise);
    return 0;
  }
}
