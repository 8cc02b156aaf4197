package dev.wpkg.bluetooth.service;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.os.Threads;
import java.io.Closeable;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;

/** A link that the daemon carries itself: to a port, a program or a network. */
@Internal
public final class ServedLink implements Closeable {
  private static final Duration CLOSING = Duration.ofSeconds(15);

  /**
   * What the control socket says of a link.
   *
   * @param type as the protocol names it, such as {@code PPP}
   * @param channel the RFCOMM channel, or 0 for PAN
   */
  public record Call(Address peer, String type, int channel, boolean outgoing) {}

  final AtomicLong received = new AtomicLong();
  final AtomicLong sent = new AtomicLong();

  private final Call call;
  private final long start = System.nanoTime();
  private final CompletableFuture<Optional<IOException>> ending = new CompletableFuture<>();
  private final CompletableFuture<Optional<IOException>> ended;

  /** {@code parts} are closed, in order, when the link ends. */
  ServedLink(Call call, AutoCloseable... parts) {
    this.call = call;
    ended =
        ending.whenCompleteAsync(
            (reason, none) -> Closing.quietly(parts),
            work -> Threads.start("bluetooth-close", work));
  }

  public Call call() {
    return call;
  }

  public long bytesIn() {
    return received.get();
  }

  public long bytesOut() {
    return sent.get();
  }

  public long elapsedSeconds() {
    return TimeUnit.NANOSECONDS.toSeconds(System.nanoTime() - start);
  }

  public boolean isEnding() {
    return ending.isDone();
  }

  public void hangUp() {
    ending.complete(Optional.empty());
  }

  /** Waits until the link is down, and returns the failure that ended it, if one did. */
  public Optional<IOException> awaitEnd() {
    return ended.join();
  }

  /** Hangs up, and waits a while for the link to be down. */
  @Override
  public void close() {
    hangUp();
    ended.copy().completeOnTimeout(Optional.empty(), CLOSING.toSeconds(), TimeUnit.SECONDS).join();
  }

  void fail(IOException why) {
    ending.complete(Optional.of(why));
  }

  void afterEnd(Runnable action) {
    var unused = ended.thenRun(action);
  }
}
