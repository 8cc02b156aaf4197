package dev.wpkg.transport.usb;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.text.Printable;
import java.io.IOException;
import java.util.HashSet;
import java.util.Set;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** One stick from when it is plugged in until it is taken away. {@link Sticks} guards it. */
final class Stick {
  final StickMedium medium;

  /** Names the stick in return addresses, and is the same at each insertion. */
  final String id;

  /** The package files that have been dealt with, by name, size and time. */
  final Set<String> seen = new HashSet<>();

  /** The jobs whose end it waits for. */
  final Set<String> jobs = new HashSet<>();

  /** The deliveries that are over, which the journal learns a moment later. */
  final Set<Long> delivered = new HashSet<>();

  /** The deliveries that it did not take. It stays unwritable until none is left. */
  final Set<Long> unwritten = new HashSet<>();

  /** Whether it has a wpkgd folder. Any other stick gets no reply and no signal. */
  boolean welcome;

  /** Whether one of its packages did not succeed, now or by an earlier receipt. */
  boolean failed;

  boolean visited;

  /** How many visits in a row could not take its packages. */
  int attempts;

  @Nullable String unreadable;
  @Nullable String unwritable;

  Stick(StickMedium medium) throws IOException {
    this.medium = medium;
    id =
        UUID.nameUUIDFromBytes(medium.identity().getBytes(UTF_8))
            .toString()
            .replace("-", "")
            .substring(16);
  }

  void endDelivery(long number) {
    delivered.add(number);
    unwritten.remove(number);
    if (unwritten.isEmpty()) {
      unwritable = null;
    }
  }

  /** Tells whether a visit means mounting it, which we avoid once it may be on its way out. */
  boolean isLoose() {
    return medium instanceof StickMedium.Loose;
  }

  @Override
  public String toString() {
    return Printable.line(medium.place().toString());
  }
}
