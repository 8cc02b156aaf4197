package dev.wpkg.transport.ssh;

import java.math.BigInteger;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The value of {@code from=}, such as {@code 10.0.0.0/8,192.168.1.*,!10.0.0.1}. */
record AllowedNetworks(List<Predicate<InetAddress>> allowed, List<Predicate<InetAddress>> denied) {
  private static final Pattern LITERAL =
      Pattern.compile(
          "((?:(?:25[0-5]|2[0-4]\\d|1?\\d?\\d)(?:\\.(?=\\d)|(?=/|$))){4}"
              + "|\\p{XDigit}*:[\\p{XDigit}:]+)(?:/(\\d{1,3}))?");

  /** Throws {@link IllegalArgumentException} for a host name: those are never looked up. */
  static AllowedNetworks parse(String text) {
    AllowedNetworks networks = new AllowedNetworks(new ArrayList<>(), new ArrayList<>());
    for (String item : text.split(",", -1)) {
      if (item.startsWith("!")) {
        networks.denied.add(network(item.substring(1)));
      } else {
        networks.allowed.add(network(item));
      }
    }
    return networks;
  }

  boolean contain(InetAddress peer) {
    return allowed.stream().anyMatch(network -> network.test(peer))
        && denied.stream().noneMatch(network -> network.test(peer));
  }

  private static Predicate<InetAddress> network(String text) {
    if (text.matches("[\\d.]*[*?][\\d.*?]*")) {
      String pattern = text.replace(".", "\\.").replace('?', '.').replace("*", ".*");
      return peer -> peer.getHostAddress().matches(pattern);
    }
    Matcher literal = LITERAL.matcher(text);
    if (literal.matches()) {
      try {
        byte[] base = InetAddress.getByName(literal.group(1)).getAddress();
        int hostBits =
            literal.group(2) == null ? 0 : base.length * 8 - Integer.parseInt(literal.group(2));
        if (hostBits >= 0) {
          return peer ->
              peer.getAddress().length == base.length
                  && new BigInteger(1, base).xor(new BigInteger(1, peer.getAddress())).bitLength()
                      <= hostBits;
        }
      } catch (UnknownHostException e) {
        throw notANetwork(text);
      }
    }
    throw notANetwork(text);
  }

  private static IllegalArgumentException notANetwork(String text) {
    return new IllegalArgumentException(
        "expected addresses such as 10.0.0.0/8 or 10.0.0.* in from=, found \"" + text + "\".");
  }
}
