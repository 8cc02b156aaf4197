package dev.wpkg.transport.mqtt;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.hivemq.client.internal.mqtt.codec.decoder.MqttDecoder;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.handler.codec.ByteToMessageDecoder;
import java.io.IOException;
import java.lang.reflect.Method;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Follows the packets of one connection as their bytes arrive, for two things that the client
 * cannot do with whole packets.
 *
 * <p>It tells which message a connection broke off in, and can acknowledge one unread. Otherwise a
 * message that outlasts every connection would come first for ever.
 *
 * <p>Mosquitto refuses a large message with the code 0x95, which a PUBACK may not have, and on
 * which the client hangs up. It becomes 0x83, as older Mosquittos send.
 */
final class PacketScanner extends ChannelInboundHandlerAdapter {
  private static final int PUBACK = 0x40;
  private static final int PUBLISH_AT_QOS_1 = 0x32;
  private static final int WITHOUT_DUP_AND_RETAIN = 0xf6;

  private final Predicate<Heading> skips;
  private final ByteBuf start = Unpooled.buffer();
  private int type = -1;
  private int length;
  private int lengthBits;

  /** How much of the packet's body has passed; -1 while its length is read. */
  private int position;

  private @Nullable Heading heading;
  private boolean discarding;

  /** The start of a message, which is the same each time that the broker sends it. */
  record Heading(String topic, int packetId, int length) {}

  private PacketScanner(Predicate<Heading> skips) {
    this.skips = skips;
  }

  /** Joins a connection just after its CONNACK. {@code skips} is asked as each message begins. */
  static PacketScanner install(Channel channel, Predicate<Heading> skips) {
    PacketScanner scanner = new PacketScanner(skips);
    channel.pipeline().addBefore(MqttDecoder.NAME, null, scanner);
    try {
      // What came in one read with the CONNACK is in the decoder already.
      Method held = ByteToMessageDecoder.class.getDeclaredMethod("internalBuffer");
      held.setAccessible(true);
      scanner.scan(
          channel.pipeline().context(scanner),
          (ByteBuf) held.invoke(channel.pipeline().get(MqttDecoder.NAME)));
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("Netty's decoder has changed", e);
    }
    return scanner;
  }

  /** Returns the message of which only a part has come. */
  Optional<Heading> unfinished() {
    return Optional.ofNullable(heading);
  }

  @Override
  public void channelRead(ChannelHandlerContext context, Object read) {
    ByteBuf bytes = (ByteBuf) read;
    scan(context, bytes);
    context.fireChannelRead(bytes);
  }

  /** Cuts {@code bytes} short where a skipped message begins to be discarded. */
  private void scan(ChannelHandlerContext context, ByteBuf bytes) {
    int at = bytes.readerIndex();
    while (at < bytes.writerIndex() && !discarding) {
      int next = bytes.getUnsignedByte(at);
      int taken = 1;
      if (type < 0) {
        type = next;
        length = 0;
        lengthBits = 0;
        position = -1;
        start.clear();
      } else if (position < 0) {
        length |= (next & 0x7f) << lengthBits;
        lengthBits += 7;
        position = next < 0x80 ? 0 : -1;
      } else {
        if (type == PUBACK) {
          if (position == 2 && next == 0x95) {
            bytes.setByte(at, 0x83);
          }
        } else if ((type & WITHOUT_DUP_AND_RETAIN) == PUBLISH_AT_QOS_1 && heading == null) {
          readHeading(context, next);
        } else {
          taken = Math.max(1, Math.min(length - position, bytes.writerIndex() - at));
        }
        position += taken;
      }
      at += taken;
      if (position == length) {
        type = -1;
        heading = null;
      }
    }
    bytes.writerIndex(at);
  }

  /** A message starts with the topic's length, the topic and the packet's id. */
  private void readHeading(ChannelHandlerContext context, int next) {
    start.writeByte(next);
    int topic = start.writerIndex() - 4;
    if (topic < 0 || topic != start.getUnsignedShort(0)) {
      return;
    }
    heading =
        new Heading(start.toString(2, topic, UTF_8), start.getUnsignedShort(2 + topic), length);
    if (skips.test(heading)) {
      discarding = true;
      var unused =
          context.writeAndFlush(
              Unpooled.buffer().writeByte(PUBACK).writeByte(2).writeShort(heading.packetId()));
      // Not at once: a reset could overtake the acknowledgement.
      var unusedToo =
          context
              .executor()
              .schedule(
                  () -> context.fireExceptionCaught(new IOException("a message was skipped")),
                  2,
                  TimeUnit.SECONDS);
    }
  }
}
