package dev.wpkg.cli;

import java.util.concurrent.CompletableFuture;

/**
 * Lets a command end in good order on SIGTERM or SIGINT: it is told of the signal, and the process
 * lives until this is closed, and then exits with the command's own code.
 */
final class StopSignals implements AutoCloseable {
  private final CompletableFuture<Integer> done = new CompletableFuture<>();
  private final Thread hook;
  private int exitCode = 1;

  /** What to do about the signal. */
  interface Reaction {
    void run() throws InterruptedException;
  }

  StopSignals(Reaction reaction) {
    hook =
        new Thread(
            () -> {
              try {
                reaction.run();
              } catch (InterruptedException e) {
                Thread.currentThread().interrupt();
              }
              Runtime.getRuntime().halt(done.join());
            },
            "signal");
    Runtime.getRuntime().addShutdownHook(hook);
  }

  /** Notes the command's exit code, and returns it. */
  int exitWith(int code) {
    exitCode = code;
    return code;
  }

  @Override
  public void close() {
    try {
      Runtime.getRuntime().removeShutdownHook(hook);
    } catch (IllegalStateException signalled) {
      done.complete(exitCode);
    }
  }
}
