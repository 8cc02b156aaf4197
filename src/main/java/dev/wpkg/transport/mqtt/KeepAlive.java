package dev.wpkg.transport.mqtt;

import com.hivemq.client.internal.mqtt.handler.ping.MqttPingHandler;
import com.hivemq.client.internal.mqtt.message.ping.MqttPingReq;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import java.io.IOException;
import java.lang.reflect.Field;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.LongSupplier;

/**
 * Pings the broker, and ends a connection on which no byte arrives. It replaces the client's own
 * check, which counts only whole packets and so cuts every message that outlasts the keep-alive.
 */
final class KeepAlive extends ChannelInboundHandlerAdapter {
  /** Nothing comes back while a message goes out, so each so many bytes get one more period. */
  private static final int BYTES_PER_PERIOD = 64 << 10;

  private final LongSupplier unacknowledged;
  private int silentPeriods;

  private KeepAlive(LongSupplier unacknowledged) {
    this.unacknowledged = unacknowledged;
  }

  /** Takes over a connection. {@code unacknowledged} gives the size of what is on its way out. */
  static void install(Channel channel, int seconds, LongSupplier unacknowledged) {
    if (seconds == 0) {
      return;
    }
    KeepAlive check = new KeepAlive(unacknowledged);
    stop(channel.pipeline().addFirst(check).remove(MqttPingHandler.class));
    long periodMs = 900L * seconds;
    Future<?> timer =
        channel
            .eventLoop()
            .scheduleWithFixedDelay(
                () -> check.ping(channel), periodMs, periodMs, TimeUnit.MILLISECONDS);
    var unused = channel.closeFuture().addListener(closed -> timer.cancel(false));
  }

  @Override
  public void channelRead(ChannelHandlerContext context, Object bytes) {
    silentPeriods = 0;
    context.fireChannelRead(bytes);
  }

  /** The client's timer outlives its place in the pipeline. */
  private static void stop(MqttPingHandler replaced) {
    try {
      Field timer = MqttPingHandler.class.getDeclaredField("timeoutFuture");
      timer.setAccessible(true);
      ((Future<?>) timer.get(replaced)).cancel(false);
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("the MQTT client's keep-alive has changed", e);
    }
  }

  private void ping(Channel channel) {
    if (silentPeriods++ > unacknowledged.getAsLong() / BYTES_PER_PERIOD) {
      channel.pipeline().fireExceptionCaught(new IOException("it has stopped answering"));
    } else {
      var unused = channel.writeAndFlush(MqttPingReq.INSTANCE);
    }
  }
}
