package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.kernel.Channel;
import dev.wpkg.bluetooth.kernel.Hci;
import dev.wpkg.bluetooth.sdp.SdpClient;
import dev.wpkg.os.Threads;
import java.io.IOException;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.atomic.AtomicBoolean;

/** The links: their ids, outgoing calls and the announcement of incoming ones. */
final class CallTable {
  static final int IDS = 100;

  private final Radio radio;
  private final ValueFormat wording;
  private final DeviceDiscovery neighbours;
  private final LoggedInClients audience;
  private final Map<Integer, ControlCall> links = new ConcurrentSkipListMap<>();
  private final Set<Integer> taken = new HashSet<>();
  private final AtomicBoolean calling = new AtomicBoolean();
  private int nextId;

  CallTable(
      Radio radio, ValueFormat wording, DeviceDiscovery neighbours, LoggedInClients audience) {
    this.radio = radio;
    this.wording = wording;
    this.neighbours = neighbours;
    this.audience = audience;
  }

  /** Answers with the link's id at once; CONNECT or NO CARRIER follows. */
  void call(String peer, CallTarget target, CommandSource console) throws RadioException {
    int id = takeId();
    console.say("CALL " + id);
    if (target.refusal().isPresent()) {
      ended(
          id,
          wording.error(
              Fault.NOT_SUPPORTED.because(target.refusal().get() + " calls are not offered")));
    } else if (!calling.compareAndSet(false, true)) {
      ended(id, wording.error(Fault.CALL_BUSY.because("another call is being made")));
    } else {
      Threads.start("bluetooth-link", () -> place(id, peer, target));
    }
  }

  /** Announces a call that came in. */
  void ring(Channel channel, CallTarget target) {
    try {
      int id = takeId();
      String news =
          "RING " + id + " " + ValueFormat.address(channel.peer()) + " " + target.port() + " ";
      Threads.start(
          "bluetooth-link",
          () -> carry(id, new ControlCall(channel, target, false, wording), news));
    } catch (RadioException full) {
      channel.close();
    }
  }

  ControlCall link(int id) throws RadioException {
    ControlCall call = links.get(id);
    if (call == null) {
      throw Fault.NOT_CONNECTED.because("link " + id + " is not open");
    }
    return call;
  }

  void list(CommandSource console) {
    Map<Integer, ControlCall> open = new TreeMap<>(links);
    console.say("LIST " + open.size());
    open.forEach((id, call) -> console.say("LIST " + id + " " + call.describe(radio)));
  }

  void hangUpAll() {
    links.values().forEach(ControlCall::hangUp);
  }

  private void place(int id, String peer, CallTarget asked) {
    ControlCall call;
    try {
      Address address = neighbours.resolve(peer, Fault.CALL_ADDRESS_UNKNOWN);
      call = radio.inTurn(adapter -> connect(adapter.hci(), address, asked));
    } catch (IOException | RuntimeException e) {
      calling.set(false);
      ended(id, wording.error(e instanceof IOException failure ? failure : new IOException(e)));
      return;
    }
    calling.set(false);
    carry(id, call, "CONNECT " + id + " ");
  }

  private ControlCall connect(Hci hci, Address peer, CallTarget asked) throws IOException {
    CallTarget target = asked;
    if (asked.service().isPresent()) {
      try (SdpClient sdp = new SdpClient(SdpClient.connect(hci, peer))) {
        target = CallTarget.of(asked.kind(), sdp.channelOf(asked.service().get()));
      }
    }
    for (ControlCall open : links.values()) {
      if (open.occupies(peer, target)) {
        throw Fault.ALREADY_CONNECTED.because("that channel of " + peer + " is linked already");
      }
    }
    return new ControlCall(
        hci.connect(target.protocol(), peer, target.port()), target, true, wording);
  }

  private void carry(int id, ControlCall call, String news) {
    links.put(id, call);
    ended(id, call.carry(audience, news));
  }

  private void ended(int id, String reason) {
    links.remove(id);
    audience.announce("NO CARRIER " + id + " " + reason);
    synchronized (this) {
      taken.remove(id);
    }
  }

  /** Ids go round, so that a late line about an old link is not taken for one about a new link. */
  private synchronized int takeId() throws RadioException {
    for (int tried = 0; tried < IDS; tried++) {
      int id = nextId;
      nextId = (nextId + 1) % IDS;
      if (taken.add(id)) {
        return id;
      }
    }
    throw Fault.OUT_OF_HANDLES.because("all " + IDS + " links are in use");
  }
}
