package dev.wpkg.finder;

import dev.wpkg.api.Internal;
import dev.wpkg.finder.FinderReply.Field;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.text.Json;
import java.net.InetAddress;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * A device that answered. Its address is the one that the answer came from, never one that it
 * claims, so a forged answer cannot send a rollout to a third machine's name.
 */
@Internal
public final class FoundDevice {
  static final String PRODUCT = "wpkg";

  /** Those that keep a secret from an impostor come first. */
  private static final List<String> SCHEMES = List.of("ssh", "https", "ftps", "http", "ftp");

  private final InetAddress source;
  private final FinderReply reply;

  FoundDevice(InetAddress source, FinderReply reply) {
    this.source = source;
    this.reply = reply;
  }

  public String address() {
    return source.getHostAddress();
  }

  /** Returns its id if that is a valid one, and otherwise its address. */
  public String name() {
    try {
      return DeviceSettings.ID.parser().apply(reply.text(Field.SERIAL)).orElseGet(this::address);
    } catch (IllegalArgumentException noId) {
      return address();
    }
  }

  public String product() {
    return (reply.text(Field.PRODUCT) + " " + reply.text(Field.VERSION)).strip();
  }

  public String mac() {
    return HexFormat.ofDelimiter(":").formatHex(reply.bytes(Field.MAC));
  }

  /** Returns the URLs that {@code wpkg push} can use, the safest first. */
  public List<String> targets() {
    List<String> targets = new ArrayList<>();
    for (String scheme : SCHEMES) {
      Matcher port =
          Pattern.compile("^wpkg.* " + scheme + "=([1-9]\\d{0,4})\\b")
              .matcher(reply.text(Field.DESCRIPTION));
      if (port.find() && Integer.parseInt(port.group(1)) <= 65_535) {
        targets.add(scheme + "://" + address() + ":" + port.group(1));
      }
    }
    return targets;
  }

  public Json toJson() {
    return new Json()
        .put("name", name())
        .put("address", address())
        .put("mac", mac())
        .put("product", reply.text(Field.PRODUCT))
        .put("revision", reply.text(Field.REVISION))
        .put("serial", reply.text(Field.SERIAL))
        .put("version", reply.text(Field.VERSION))
        .put("hostName", reply.text(Field.HOST_NAME))
        .put("description", reply.text(Field.DESCRIPTION))
        .put("bluetooth", reply.text(Field.BLUETOOTH))
        .put("addresses", reply.text(Field.ADDRESSES))
        .put("targets", targets());
  }

  /** Tells whether {@code other} is this device, answering on another of its networks. */
  boolean isSameAs(FoundDevice other) {
    List<String> own = List.of(reply.text(Field.ADDRESSES).split(" ", -1));
    return own.contains(address())
        && own.contains(other.address())
        && Stream.of(Field.SERIAL, Field.ADDRESSES)
            .allMatch(field -> reply.text(field).equals(other.reply.text(field)));
  }
}
