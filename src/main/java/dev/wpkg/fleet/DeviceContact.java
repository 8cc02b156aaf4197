package dev.wpkg.fleet;

import dev.wpkg.job.Problem;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Printable;
import dev.wpkg.transport.WebClient;
import java.io.Closeable;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.net.UnknownHostException;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Dealings with one device, which another thread can end at any time. */
class DeviceContact {
  private static final Logger LOG = LoggerFactory.getLogger(DeviceContact.class);

  final Target target;
  final Options options;
  final Consumer<String> notices;
  private volatile Closeable connection = () -> {};
  private volatile boolean over;

  DeviceContact(Target target, Options options, Consumer<String> notices) {
    this.target = target;
    this.options = options;
    this.notices = notices;
  }

  /** Names what {@link #hangUp} closes. Call it before sending anything. */
  final void uses(Closeable newConnection) throws InterruptedIOException {
    connection = newConnection;
    requireTurn();
  }

  final void notice(String text) {
    notices.accept(Printable.line(target.name() + ": " + text));
  }

  /** Has {@link #requireTurn} throw from now on. */
  final void end() {
    over = true;
  }

  final void requireTurn() throws InterruptedIOException {
    if (over) {
      throw new InterruptedIOException("the turn is over");
    }
  }

  final void hangUp() {
    Closeable current = connection;
    Threads.start(
        "hang-up",
        () -> {
          try {
            current.close();
          } catch (IOException | RuntimeException e) {
            LOG.debug("cannot hang up on {}", target, e);
          }
        });
  }

  /** A library or a server may repeat what it was given. */
  final String reason(Exception failure) {
    String reason =
        failure instanceof UnknownHostException ? "no such host" : Failures.reason(failure);
    return SavedReplies.head(
        options.secret(target).map(secret -> reason.replace(secret, "***")).orElse(reason));
  }

  /** Explains why the device could not be reached. */
  final Problem explain(IOException failure) {
    if (failure instanceof PushFailure known) {
      return new Problem(known.code(), reason(failure));
    }
    return WebClient.isDistrust(failure)
        ? new Problem(
            "certificate",
            "its certificate is not trusted for this host name. Pass its CA, or its own etc/tls.crt, as --ca.")
        : new Problem(
            "no-connection",
            reason(failure)
                + ". Check the target, and that the device is up and listens on the network.");
  }
}
