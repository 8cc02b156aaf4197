package dev.wpkg.transport.mqtt;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.job.Marks;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.util.Optional;

/**
 * One message's wish to run a package.
 *
 * @param key the sender's word for it, under which the answer is published
 * @param digest the SHA-256 of the message itself, which for a link is not the package's
 */
record MqttRequest(String key, PackageName name, String digest, String peer) {
  /** A retained message can come back after its job has left the history, so it is marked. */
  static final String RETAINED = "mqtt-retained";

  /**
   * Returns what makes two requests the same. The content is part of it, so that a key used again
   * for another package does not get the first one's receipt.
   */
  String identity(String sha256) {
    return Hashes.sha256Hex((key + "/" + name.fileName() + "/" + sha256).getBytes(UTF_8));
  }

  /** Returns its arrival: with the package's digest to run it, with the message's to refuse it. */
  Arrival arrival(String sha256) {
    return new Arrival(
        name,
        new Sender(MqttTransport.NAME, false, peer),
        ReturnAddress.parse("mqtt:///" + key),
        identity(sha256));
  }

  /** Answers with a receipt. If only room was short, the same message may try again. */
  void refuse(Device device, Rejection why) throws IOException {
    boolean passing = why.code().equals("disk-full") || why.code().equals("too-many-downloads");
    if (passing) {
      forgetRetained(device.marks());
    }
    device.sources().refuse(passing ? arrival(digest).withKey(null) : arrival(digest), why);
  }

  /** A link is marked when its download is queued, before it is known whether there is room. */
  private void forgetRetained(Marks marks) throws IOException {
    for (String topic : marks.names(RETAINED)) {
      if (marks.get(RETAINED, topic).equals(Optional.of(digest))) {
        marks.remove(RETAINED, topic);
      }
    }
  }
}
