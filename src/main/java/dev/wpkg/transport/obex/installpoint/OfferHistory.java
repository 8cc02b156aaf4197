package dev.wpkg.transport.obex.installpoint;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.job.Device;
import dev.wpkg.job.Marks;
import java.io.IOException;
import java.time.Clock;
import java.time.Duration;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * What the journal remembers of each neighbour: what it got, what it asked for, and when to try
 * next.
 */
final class OfferHistory {
  /** "ADDRESS DIGEST": the file's name. */
  private static final String SENT = "installpoint-sent";

  /** "ADDRESS WORD": nothing. */
  private static final String ASKED = "installpoint-asked";

  /** "ADDRESS": a {@link Pause}, as three numbers. */
  private static final String PAUSED = "installpoint-paused";

  /** "ADDRESS": when it last got a package, in milliseconds. */
  private static final String AWAITED = "installpoint-awaited";

  private static final Duration REPLY_WINDOW = Duration.ofDays(30);

  /** {@code refusals} moves on the file that comes first, so that a refused one blocks no other. */
  private record Pause(long until, int silences, int refusals) {}

  private final Marks marks;
  private final Clock clock;
  private final Duration retry;
  private final Duration rest;
  private final int tries;

  OfferHistory(Device device) {
    marks = device.marks();
    clock = device.clock();
    retry = device.settings().get(InstallPointSettings.RETRY);
    rest = device.settings().get(InstallPointSettings.REST);
    tries = device.settings().get(InstallPointSettings.TRIES);
  }

  boolean has(Address peer, String digest) throws IOException {
    return marks.get(SENT, peer + " " + digest).isPresent();
  }

  void delivered(Address peer, String digest, String name) throws IOException {
    marks.put(SENT, peer + " " + digest, name);
  }

  /** A device that asks wants an answer now, whatever it has refused. */
  void asked(Address peer, String word) throws IOException {
    marks.put(ASKED, peer + " " + word, "");
    resume(peer);
  }

  void answered(Address peer, String word) throws IOException {
    marks.remove(ASKED, peer + " " + word);
  }

  Map<Address, List<String>> questions() throws IOException {
    Map<Address, List<String>> all = new LinkedHashMap<>();
    for (String name : marks.names(ASKED)) {
      String[] parts = name.split(" ", 2);
      all.computeIfAbsent(Address.parse(parts[0]), peer -> new ArrayList<>()).add(parts[1]);
    }
    return all;
  }

  void awaitReply(Address peer) throws IOException {
    marks.put(AWAITED, peer.toString(), Long.toString(clock.millis()));
  }

  boolean awaitsReply(Address peer) throws IOException {
    return marks
        .get(AWAITED, peer.toString())
        .filter(since -> clock.millis() - Long.parseLong(since) < REPLY_WINDOW.toMillis())
        .isPresent();
  }

  List<Address> awaited() throws IOException {
    List<Address> peers = new ArrayList<>();
    for (String name : marks.names(AWAITED)) {
      if (awaitsReply(Address.parse(name))) {
        peers.add(Address.parse(name));
      }
    }
    return peers;
  }

  /** A pause that ends later than any can was set before the clock was put back, and is over. */
  boolean isPaused(Address peer) throws IOException {
    long left = pause(peer).until() - clock.millis();
    return left > 0 && left <= Math.max(rest.toMillis(), retry.toMillis());
  }

  int refusals(Address peer) throws IOException {
    return pause(peer).refusals();
  }

  void resume(Address peer) throws IOException {
    marks.remove(PAUSED, peer.toString());
  }

  /** Notes an attempt that failed, and returns how long the device is left alone. */
  Duration failed(Address peer, boolean refused) throws IOException {
    Pause last = pause(peer);
    boolean rests = refused || last.silences() + 1 >= tries;
    Duration time = rests ? rest : retry;
    marks.put(
        PAUSED,
        peer.toString(),
        (clock.millis() + time.toMillis())
            + " "
            + (rests ? 0 : last.silences() + 1)
            + " "
            + (last.refusals() + (refused ? 1 : 0)));
    if (rests) {
      for (String word : questions().getOrDefault(peer, List.of())) {
        answered(peer, word);
      }
    }
    return time;
  }

  private Pause pause(Address peer) throws IOException {
    String[] parts = marks.get(PAUSED, peer.toString()).orElse("0 0 0").split(" ", -1);
    return new Pause(
        Long.parseLong(parts[0]), Integer.parseInt(parts[1]), Integer.parseInt(parts[2]));
  }
}
