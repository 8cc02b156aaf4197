package dev.wpkg.bluetooth.sdp;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.kernel.Channel;
import dev.wpkg.bluetooth.kernel.Hci;
import dev.wpkg.bluetooth.kernel.Protocol;
import java.io.ByteArrayOutputStream;
import java.io.Closeable;
import java.io.IOException;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.time.Duration;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Asks one peer about its services, one request at a time. */
public final class SdpClient implements Closeable {
  public static final int PROTOCOLS = 0x0004;
  public static final int SERVICE_NAME = 0x0100;

  private static final int PSM = 1;
  private static final int ERROR = 1;
  private static final int SEARCH = 2;
  private static final int ATTRIBUTE = 4;
  private static final int SEARCH_ATTRIBUTE = 6;

  /** A peer could continue an answer for ever. */
  private static final int MOST_PARTS = 128;

  private static final Duration ANSWER = Duration.ofSeconds(20);

  private final Channel channel;
  private short transaction;

  public SdpClient(Channel channel) {
    this.channel = channel;
  }

  /** Opens the channel that an SDP client needs. */
  public static Channel connect(Hci hci, Address peer) throws IOException {
    return hci.connect(Protocol.L2CAP, peer, PSM);
  }

  /** Returns the handles of the records that mention {@code service}. */
  public List<Integer> search(Uuid service) throws IOException {
    ByteBuffer found = ByteBuffer.wrap(ask(SEARCH, pattern(service) + "0100"));
    return IntStream.range(0, found.limit() / 4).mapToObj(i -> found.getInt(4 * i)).toList();
  }

  /** Returns a sequence of attribute ids and values, in turn. */
  public Element attribute(int handle, int attribute) throws IOException {
    return Element.parse(ask(ATTRIBUTE, HexFormat.of().toHexDigits(handle) + wanted(attribute)));
  }

  /** Returns a sequence with one {@link #attribute} answer a record. Ids must ascend. */
  public Element query(Uuid service, int... attributes) throws IOException {
    return Element.parse(ask(SEARCH_ATTRIBUTE, pattern(service) + wanted(attributes)));
  }

  /** Returns the RFCOMM channel on which the peer offers {@code service}. */
  public int channelOf(Uuid service) throws IOException {
    return query(service, PROTOCOLS)
        .rfcommChannel()
        .orElseThrow(
            () ->
                Fault.SERVICE_NOT_FOUND.because(
                    channel.peer() + " does not offer service " + service.digits()));
  }

  @Override
  public void close() {
    channel.close();
  }

  private static String pattern(Uuid service) {
    String digits = service.digits();
    return sequence((digits.length() == 4 ? "19" : digits.length() == 8 ? "1a" : "1c") + digits);
  }

  /** No limit on the answer's bytes, then the attribute ids. */
  private static String wanted(int... attributes) {
    return "ffff"
        + sequence(
            Arrays.stream(attributes).mapToObj("09%04x"::formatted).collect(Collectors.joining()));
  }

  private static String sequence(String hex) {
    return "35%02x%s".formatted(hex.length() / 2, hex);
  }

  /** Sends a request, given in hex, and joins the parts of its answer. */
  private byte[] ask(int request, String hex) throws IOException {
    byte[] parameters = HexFormat.of().parseHex(hex);
    ByteArrayOutputStream whole = new ByteArrayOutputStream();
    byte[] continuation = {};
    for (int parts = 0; parts < MOST_PARTS; parts++) {
      int size = parameters.length + 1 + continuation.length;
      ByteBuffer packet = ByteBuffer.allocate(5 + size).put((byte) request).putShort(++transaction);
      packet
          .putShort((short) size)
          .put(parameters)
          .put((byte) continuation.length)
          .put(continuation);
      channel.send(packet.array());
      try {
        ByteBuffer answer = answerTo(request);
        // A search counts its handles twice, in all and in this part; the others count bytes.
        byte[] part =
            new byte[request == SEARCH ? 4 * (answer.getInt() & 0xffff) : answer.getChar()];
        answer.get(part);
        whole.writeBytes(part);
        continuation = new byte[answer.get() & 0xff];
        answer.get(continuation);
      } catch (BufferUnderflowException e) {
        throw new IOException(channel.peer() + " sent an SDP answer that is cut short", e);
      }
      if (continuation.length == 0) {
        return whole.toByteArray();
      }
    }
    throw new IOException(
        channel.peer() + " sent an SDP answer of more than " + MOST_PARTS + " parts");
  }

  private ByteBuffer answerTo(int request) throws IOException {
    ByteBuffer answer =
        ByteBuffer.wrap(
            channel
                .receive(ANSWER)
                .orElseThrow(() -> Fault.NOT_CONNECTED.because(channel.peer() + " hung up")));
    int kind = answer.get();
    short number = answer.getShort();
    answer.getShort();
    if (kind == ERROR) {
      int code = answer.getChar() & 0xff;
      throw new RadioException(0x300 + code, channel.peer() + " answered with SDP error " + code);
    } else if (kind != request + 1 || number != transaction) {
      throw new IOException(channel.peer() + " answered another SDP request");
    }
    return answer;
  }
}
