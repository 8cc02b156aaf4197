package dev.wpkg.transport;

import dev.wpkg.settings.Settings;
import java.net.InetAddress;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.function.LongSupplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Slows down guessing: an address with too many failed logins within a minute is refused, whatever
 * it presents, until that minute is over. Each transport counts for itself.
 */
public final class Logins {
  private static final Logger LOG = LoggerFactory.getLogger(Logins.class);
  private static final long MINUTE = TimeUnit.MINUTES.toNanos(1);
  private static final int MOST_ADDRESSES = 4096;

  private final int allowed;
  private final LongSupplier nanos;
  private final Map<String, Count> counts = new LinkedHashMap<>();

  private record Count(long since, int failures) {}

  public Logins(Settings settings, LongSupplier nanos) {
    allowed = settings.get(TransportSettings.LOGIN_FAILURES);
    this.nanos = nanos;
  }

  /** Tells whether to look at this peer's credentials at all. */
  public synchronized boolean mayTry(String transport, InetAddress peer) {
    return current(key(transport, peer)).failures() < allowed;
  }

  public synchronized void failed(String transport, InetAddress peer) {
    String key = key(transport, peer);
    Count count = current(key);
    counts.put(key, new Count(count.since(), count.failures() + 1));
    if (count.failures() + 1 == allowed) {
      LOG.warn(
          "{}: {} failed logins from {}; refusing it for up to a minute",
          transport,
          allowed,
          peer.getHostAddress());
    }
    if (counts.size() > MOST_ADDRESSES) {
      counts.remove(counts.keySet().iterator().next());
    }
  }

  private Count current(String key) {
    long now = nanos.getAsLong();
    Count count = counts.get(key);
    return count == null || now - count.since() >= MINUTE ? new Count(now, 0) : count;
  }

  /** One IPv6 host can use a whole /64, so that counts as one address. */
  private static String key(String transport, InetAddress peer) {
    byte[] address = peer.getAddress();
    return transport + HexFormat.of().formatHex(address, 0, Math.min(address.length, 8));
  }
}
