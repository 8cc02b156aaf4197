package dev.wpkg.bluetooth.service;

import java.io.IOException;
import java.util.Arrays;
import java.util.HashSet;
import java.util.Set;

/** The IPv4 addresses of LAN Access: a network's first is this device's, and the rest are lent. */
final class AddressPool {
  private final Set<Integer> lent = new HashSet<>();

  /** One link's addresses, until it is closed. */
  record Lease(String local, String remote, Runnable giveBack) implements AutoCloseable {
    @Override
    public void close() {
      giveBack.run();
    }
  }

  /** Takes a network such as {@code 192.168.166.0/24}. */
  synchronized Lease lend(String network) throws IOException {
    String[] parts = network.split("[./]", -1);
    int size = 1 << (32 - Integer.parseInt(parts[4]));
    int first =
        Arrays.stream(parts, 0, 4)
                .mapToInt(Integer::parseInt)
                .reduce(0, (high, low) -> high << 8 | low)
            & -size;
    for (int host = 2; host < size - 1; host++) {
      int address = first + host;
      if (lent.add(address)) {
        return new Lease(dotted(first + 1), dotted(address), () -> giveBack(address));
      }
    }
    throw new IOException("all addresses of " + network + " are in use. Widen lan.network.");
  }

  private synchronized void giveBack(int address) {
    lent.remove(address);
  }

  private static String dotted(int address) {
    return (address >>> 24)
        + "."
        + (address >> 16 & 255)
        + "."
        + (address >> 8 & 255)
        + "."
        + (address & 255);
  }
}
