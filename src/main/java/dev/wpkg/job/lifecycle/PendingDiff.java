package dev.wpkg.job.lifecycle;

import dev.wpkg.job.Work;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Host;
import dev.wpkg.os.Threads;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;

/** A diff that is written on another thread while the commit prepares. */
final class PendingDiff implements AutoCloseable {
  private final CompletableFuture<String> text;

  /**
   * Only root uses a thread: another user lends itself permissions, which two threads cannot share.
   */
  PendingDiff(Work<String> write) {
    text =
        CompletableFuture.supplyAsync(
            () -> {
              try {
                return write.run();
              } catch (IOException e) {
                throw new UncheckedIOException(e);
              }
            },
            Host.uid() == 0 ? work -> Threads.start("diff", work) : Runnable::run);
  }

  String text() throws IOException {
    try {
      return text.join();
    } catch (CompletionException e) {
      if (e.getCause() instanceof UncheckedIOException unreadable) {
        throw new IOException(Failures.reason(unreadable), unreadable);
      }
      throw e;
    }
  }

  /** Waits until it reads no more files. */
  @Override
  public void close() {
    text.exceptionally(reportedByText -> "").join();
  }
}
