package dev.wpkg.bluetooth.bluecove;

import dev.wpkg.bluetooth.Access;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Backend;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.Receiver;
import dev.wpkg.bluetooth.obex.ObexClient;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import javax.bluetooth.BluetoothConnectionException;
import javax.bluetooth.LocalDevice;
import javax.bluetooth.RemoteDevice;
import javax.bluetooth.ServiceRecord;
import javax.microedition.io.Connector;
import javax.microedition.io.StreamConnection;
import javax.microedition.io.StreamConnectionNotifier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Serves and calls through whichever BlueCove stack is current: the native one, or an emulator. */
public final class BlueCoveBackend implements Backend {
  private static final Logger LOG = LoggerFactory.getLogger(BlueCoveBackend.class);

  /** One caller that hangs up at once fails one accept; a run of failures means a dead socket. */
  private static final int MOST_FAILURES = 5;

  private final Access access;
  private final Receiver receiver;
  private final Consumer<String> lost;
  private final Runnable release;
  private final List<StreamConnectionNotifier> notifiers = new ArrayList<>();
  private volatile boolean closed;

  BlueCoveBackend(Access access, Receiver receiver, Consumer<String> lost, Runnable release) {
    this.access = access;
    this.receiver = receiver;
    this.lost = lost;
    this.release = release;
  }

  /** Serves on a stack that the caller has set up and will shut down. */
  public static Backend onCurrentStack(Access access, Receiver receiver, Consumer<String> lost)
      throws IOException {
    BlueCoveBackend backend = new BlueCoveBackend(access, receiver, lost, () -> {});
    for (ObexServiceRecord service : ObexServiceRecord.values()) {
      backend.offer(service);
    }
    backend.start();
    return backend;
  }

  /** Publishes a record. All come before {@link #start}: BlueCove's SDP session takes one user. */
  void offer(ObexServiceRecord service) throws IOException {
    StreamConnectionNotifier notifier = (StreamConnectionNotifier) Connector.open(service.url());
    notifiers.add(notifier);
    LocalDevice device = LocalDevice.getLocalDevice();
    ServiceRecord record = device.getRecord(notifier);
    service.describe(record);
    device.updateRecord(record);
  }

  void start() {
    notifiers.forEach(notifier -> Threads.start("bluecove-accept", () -> accept(notifier)));
  }

  @Override
  public String name() {
    return "bluecove";
  }

  @Override
  public Outlet connect(Address peer) throws IOException {
    String url = ServiceSearch.find(peer, ObexServiceRecord.OBJECT_PUSH);
    try {
      return ObexClient.connect(link((StreamConnection) Connector.open(url)), false);
    } catch (BluetoothConnectionException e) {
      throw new IOException("cannot connect to " + peer + ": " + Failures.reason(e), e);
    } catch (IllegalArgumentException e) {
      throw new IOException(peer + " has an unusable Object Push record: " + Failures.reason(e), e);
    }
  }

  @Override
  public void close() {
    closed = true;
    notifiers.forEach(notifier -> Closing.quietly(notifier::close));
    release.run();
  }

  private void accept(StreamConnectionNotifier notifier) {
    int failures = 0;
    while (!closed) {
      try {
        StreamConnection connection = notifier.acceptAndOpen();
        failures = 0;
        answer(connection);
      } catch (IOException | RuntimeException e) {
        if (++failures == MOST_FAILURES) {
          lost.accept("BlueCove cannot take calls: " + Failures.reason(e));
          return;
        }
      }
    }
  }

  private void answer(StreamConnection connection) throws IOException {
    Link link = link(connection);
    try {
      Address sender =
          Address.parse(RemoteDevice.getRemoteDevice(connection).getBluetoothAddress());
      if (access.allows(sender)) {
        receiver.serve(sender, link);
        return;
      }
      LOG.info("refused a call from {}: it is not in bluetooth.allow", sender);
    } catch (IOException gone) {
      LOG.debug("a caller hung up at once: {}", Failures.reason(gone));
    }
    link.close();
  }

  /** A JSR-82 connection stays open for as long as one of its streams does. */
  private static Link link(StreamConnection connection) throws IOException {
    InputStream in = connection.openInputStream();
    OutputStream out = connection.openOutputStream();
    return new Link(in, out, () -> Closing.quietly(in, out, connection::close));
  }
}
