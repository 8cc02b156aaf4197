package dev.wpkg.finder;

import dev.wpkg.api.Internal;
import java.io.IOException;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.net.InterfaceAddress;
import java.net.NetworkInterface;
import java.net.SocketException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;

/**
 * An IPv4 network that this machine is on.
 *
 * @param mac in hex; "" for an interface that has none
 * @param shared whether it carries broadcasts, as Ethernet does and a tunnel or loopback does not
 */
@Internal
public record Subnet(
    String interfaceName, InetAddress own, int prefix, String mac, boolean shared) {
  /** Returns those of the interfaces that are up. */
  public static List<Subnet> all() {
    List<Subnet> all = new ArrayList<>();
    try {
      for (NetworkInterface card : NetworkInterface.networkInterfaces().toList()) {
        all.addAll(of(card));
      }
    } catch (SocketException noInterfaces) {
      return List.of();
    }
    return all;
  }

  boolean contains(InetAddress peer) {
    return peer instanceof Inet4Address && ((bits(peer) ^ bits(own)) & ~hostMask()) == 0;
  }

  /** Java reports none for an address that was added without one, though the kernel has it. */
  InetAddress broadcast() throws IOException {
    return InetAddress.getByAddress(ByteBuffer.allocate(4).putInt(bits(own) | hostMask()).array());
  }

  private static List<Subnet> of(NetworkInterface card) {
    try {
      if (!card.isUp()) {
        return List.of();
      }
      byte[] hardware = card.getHardwareAddress();
      String mac =
          hardware == null || hardware.length != 6 ? "" : HexFormat.of().formatHex(hardware);
      boolean shared = !card.isLoopback() && !card.isPointToPoint();
      List<Subnet> subnets = new ArrayList<>();
      for (InterfaceAddress address : card.getInterfaceAddresses()) {
        int prefix = address.getNetworkPrefixLength();
        if (address.getAddress() instanceof Inet4Address) {
          subnets.add(
              new Subnet(card.getName(), address.getAddress(), prefix, mac, shared && prefix < 31));
        }
      }
      return subnets;
    } catch (SocketException goneMeanwhile) {
      return List.of();
    }
  }

  private int hostMask() {
    return (int) (0xffffffffL >>> prefix);
  }

  private static int bits(InetAddress address) {
    return ByteBuffer.wrap(address.getAddress()).getInt();
  }
}
