package dev.wpkg.transport.http;

import dev.wpkg.format.BlockStream;
import dev.wpkg.os.Failures;
import java.io.IOException;
import java.io.InputStream;
import java.util.concurrent.TimeoutException;

/** A request's body. However the sender breaks off, reading throws rather than ends. */
final class RequestBody extends BlockStream {
  private final InputStream source;

  RequestBody(InputStream source) {
    this.source = source;
  }

  @Override
  public int read(byte[] into, int offset, int length) throws IOException {
    try {
      return source.read(into, offset, length);
    } catch (IOException | RuntimeException e) {
      throw e.getCause() instanceof TimeoutException
          ? new HttpProblem(
              408,
              "upload-stalled",
              "The upload paused for longer than limits.idle, so nothing ran. Send it again.")
          : new HttpProblem(
              400,
              "upload-broken",
              "The upload broke off (" + Failures.reason(e) + "), so nothing ran. Send it again.");
    }
  }
}
