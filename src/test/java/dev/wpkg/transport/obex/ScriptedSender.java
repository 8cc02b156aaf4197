package dev.wpkg.transport.obex;

import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.obex.Wire;
import dev.wpkg.job.Device;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/** Plays a sender's bytes to a {@link ObexServerSession}, with no link between them. */
public final class ScriptedSender {
  private ScriptedSender() {}

  /** Returns the code of each response. */
  public static List<Integer> send(Device device, byte[] requests) {
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    Link link = new Link(new ByteArrayInputStream(requests), out, () -> {});
    try (Wire wire = new Wire(link, Duration.ofMinutes(1))) {
      ObexReceiver.Caller caller = new ObexReceiver.Caller("127.0.0.1", null);
      new ObexServerSession(wire, caller, new ObexReceiver(device), new SharedFiles(device)).run();
    } catch (IOException ended) {
      // Every session ends so, at the latest with its input.
    }
    ByteBuffer responses = ByteBuffer.wrap(out.toByteArray());
    List<Integer> codes = new ArrayList<>();
    for (int at = 0; at < responses.limit(); at += responses.getChar(at + 1)) {
      codes.add(responses.get(at) & 0xff);
    }
    return codes;
  }
}
