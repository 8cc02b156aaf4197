package dev.wpkg.transport.obex;

import static org.assertj.core.api.Assertions.assertThat;

import com.intel.bluetooth.BlueCoveImpl;
import com.intel.bluetooth.EmulatorTestsHelper;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.os.Threads;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import javax.bluetooth.DiscoveryAgent;
import javax.bluetooth.LocalDevice;
import javax.bluetooth.ServiceRecord;
import javax.bluetooth.UUID;
import javax.microedition.io.Connector;
import javax.obex.ClientSession;
import javax.obex.HeaderSet;
import javax.obex.Operation;
import javax.obex.ResponseCodes;
import javax.obex.ServerRequestHandler;
import javax.obex.SessionNotifier;

/**
 * A device on BlueCove's emulator that speaks BlueCove's own OBEX, which shares no code with ours.
 */
final class EmulatedPhone implements AutoCloseable {
  /** An object, with one character of content for each byte. */
  record Received(String name, String type, String content) {}

  final List<Received> received = new CopyOnWriteArrayList<>();
  final List<String> offered = new CopyOnWriteArrayList<>();
  final Address address;

  private final ExecutorService thread = Executors.newSingleThreadExecutor(Threads.named("phone"));

  /** BlueCove ties a device to a thread, so all that the phone does goes through {@link #does}. */
  EmulatedPhone() throws Exception {
    address =
        does(
            () -> {
              BlueCoveImpl.setThreadBluetoothStackID(null);
              EmulatorTestsHelper.useThreadLocalEmulator();
              return Address.parse(LocalDevice.getLocalDevice().getBluetoothAddress());
            });
  }

  <T> T does(Callable<T> work) throws Exception {
    return starts(work).get(60, TimeUnit.SECONDS);
  }

  <T> Future<T> starts(Callable<T> work) {
    return thread.submit(work);
  }

  /** Accepts pushes, and answers each type with the code that {@code verdict} gives. */
  void listens(Function<String, Integer> verdict) throws Exception {
    does(
        () -> {
          LocalDevice.getLocalDevice().setDiscoverable(DiscoveryAgent.GIAC);
          SessionNotifier notifier =
              (SessionNotifier)
                  Connector.open("btgoep://localhost:" + new UUID(0x1105) + ";name=Push");
          LocalDevice.getLocalDevice()
              .updateRecord(LocalDevice.getLocalDevice().getRecord(notifier));
          Object stack = BlueCoveImpl.getThreadBluetoothStackID();
          return Threads.start(
              "phone-accept",
              () -> {
                BlueCoveImpl.setThreadBluetoothStackID(stack);
                try {
                  while (true) {
                    notifier.acceptAndOpen(new Inbox(verdict));
                  }
                } catch (IOException | RuntimeException switchedOff) {
                  // The phone is closed.
                }
              });
        });
  }

  static ClientSession connect(String url) throws IOException {
    ClientSession session = (ClientSession) Connector.open(url);
    assertThat(session.connect(null).getResponseCode()).isEqualTo(ResponseCodes.OBEX_HTTP_OK);
    return session;
  }

  /** Finds the one Object Push service among the emulated devices. */
  static String findObjectPush() throws IOException {
    return LocalDevice.getLocalDevice()
        .getDiscoveryAgent()
        .selectService(new UUID(0x1105), ServiceRecord.NOAUTHENTICATE_NOENCRYPT, false);
  }

  /** Starts a PUT; a negative {@code length} is not declared. */
  static Operation begin(ClientSession session, String name, long length) throws IOException {
    HeaderSet headers = session.createHeaderSet();
    headers.setHeader(HeaderSet.NAME, name);
    if (length >= 0) {
      headers.setHeader(HeaderSet.LENGTH, length);
    }
    return session.put(headers);
  }

  /** Sends an object and returns the response code. */
  static int put(ClientSession session, String name, long length, byte[] content)
      throws IOException {
    Operation put = begin(session, name, length);
    try (OutputStream out = put.openOutputStream()) {
      for (int at = 0; at < content.length; at += 500) {
        out.write(content, at, Math.min(500, content.length - at));
      }
    } catch (IOException refusedMidway) {
      // The response code says why.
    }
    int code = put.getResponseCode();
    put.close();
    return code;
  }

  @Override
  public void close() throws Exception {
    does(
        () -> {
          BlueCoveImpl.shutdownThreadBluetoothStack();
          return true;
        });
    thread.shutdown();
  }

  private final class Inbox extends ServerRequestHandler {
    private final Function<String, Integer> verdict;

    Inbox(Function<String, Integer> verdict) {
      this.verdict = verdict;
    }

    @Override
    public int onPut(Operation put) {
      try {
        String name = (String) put.getReceivedHeaders().getHeader(HeaderSet.NAME);
        offered.add(name);
        int code = verdict.apply(put.getType());
        if (code == ResponseCodes.OBEX_HTTP_OK) {
          received.add(
              new Received(
                  name,
                  put.getType(),
                  new String(put.openInputStream().readAllBytes(), StandardCharsets.ISO_8859_1)));
        }
        return code;
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }
  }
}
