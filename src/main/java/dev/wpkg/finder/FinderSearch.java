package dev.wpkg.finder;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Failures;
import java.io.IOException;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketTimeoutException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.TimeUnit;

/** Asks for devices, three times since a datagram may be lost, and collects the answers. */
@Internal
public final class FinderSearch {
  private static final int ROUNDS = 3;
  private static final int MOST_DEVICES = 10_000;

  private final Map<InetAddress, FoundDevice> found =
      new TreeMap<>((one, other) -> Arrays.compareUnsigned(one.getAddress(), other.getAddress()));
  private final Set<String> problems = new LinkedHashSet<>();

  /** Returns the broadcast address of each network that this machine is on. */
  public static List<InetSocketAddress> broadcasts(int port) throws IOException {
    Set<InetSocketAddress> all = new LinkedHashSet<>();
    for (Subnet subnet : Subnet.all()) {
      if (subnet.shared()) {
        all.add(new InetSocketAddress(subnet.broadcast(), port));
      }
    }
    return List.copyOf(all);
  }

  /** Returns the devices that answered within {@code wait}, by address. */
  public List<FoundDevice> ask(List<InetSocketAddress> places, Duration wait) throws IOException {
    try (DatagramSocket socket = new DatagramSocket()) {
      socket.setBroadcast(true);
      // A whole fleet answers at once.
      socket.setReceiveBufferSize(4 << 20);
      byte[] request = FinderReply.request();
      for (int round = 0; round < ROUNDS; round++) {
        for (InetSocketAddress place : places) {
          try {
            socket.send(new DatagramPacket(request, request.length, place));
          } catch (IOException e) {
            problems.add("cannot ask " + place.getHostString() + ": " + Failures.reason(e));
          }
        }
        collect(socket, System.nanoTime() + wait.toNanos() / ROUNDS);
      }
    }
    List<FoundDevice> devices = new ArrayList<>();
    Map<String, List<FoundDevice>> namesakes = new HashMap<>();
    for (FoundDevice device : found.values()) {
      List<FoundDevice> earlier =
          namesakes.computeIfAbsent(device.name(), name -> new ArrayList<>());
      if (earlier.stream().noneMatch(device::isSameAs)) {
        earlier.add(device);
        devices.add(device);
      }
    }
    return devices;
  }

  /** Says which places could not be asked. */
  public List<String> problems() {
    return List.copyOf(problems);
  }

  private void collect(DatagramSocket socket, long deadline) throws IOException {
    byte[] buffer = new byte[4096];
    for (long left = deadline - System.nanoTime(); left > 0; left = deadline - System.nanoTime()) {
      DatagramPacket answer = new DatagramPacket(buffer, buffer.length);
      socket.setSoTimeout((int) TimeUnit.NANOSECONDS.toMillis(left) + 1);
      try {
        socket.receive(answer);
      } catch (SocketTimeoutException roundIsOver) {
        return;
      }
      if (found.size() == MOST_DEVICES) {
        problems.add("only the first " + MOST_DEVICES + " devices are listed");
      } else if (answer.getAddress().getAddress().length == 4) {
        FinderReply.parse(ByteBuffer.wrap(buffer, 0, answer.getLength()))
            .ifPresent(
                reply ->
                    found.put(answer.getAddress(), new FoundDevice(answer.getAddress(), reply)));
      }
    }
  }
}
