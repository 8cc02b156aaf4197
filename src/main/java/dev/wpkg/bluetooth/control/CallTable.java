package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.kernel.Channel;
import dev.wpkg.bluetooth.kernel.Hci;
import dev.wpkg.bluetooth.sdp.SdpClient;
import dev.wpkg.bluetooth.service.ServedLink;
import dev.wpkg.os.Threads;
import java.io.IOException;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.BiConsumer;

/** The links: their ids, outgoing calls and the announcement of incoming ones. */
final class CallTable {
  static final int IDS = 100;

  /** Makes a call, or part of one, to a peer whose address is known. */
  interface Placing<T> {
    T to(Address peer) throws IOException;
  }

  private final Radio radio;
  private final ValueFormat wording;
  private final DeviceDiscovery neighbours;
  private final LoggedInClients audience;
  private final TuningCommands controller;
  private final Map<Integer, ControlCall> links = new ConcurrentSkipListMap<>();
  private final Map<Integer, ServedLink> served = new ConcurrentHashMap<>();
  private final Set<Integer> taken = new HashSet<>();
  private final AtomicBoolean calling = new AtomicBoolean();
  private int nextId;

  CallTable(
      Radio radio,
      ValueFormat wording,
      DeviceDiscovery neighbours,
      LoggedInClients audience,
      TuningCommands controller) {
    this.radio = radio;
    this.wording = wording;
    this.neighbours = neighbours;
    this.audience = audience;
    this.controller = controller;
  }

  /** Answers with the link's id at once; CONNECT or NO CARRIER follows. */
  void call(String peer, CallTarget target, CommandSource console) throws RadioException {
    place(
        peer,
        console,
        address -> radio.inTurn(adapter -> connect(adapter.hci(), address, target)),
        (id, call) -> carry(id, call, "CONNECT " + id + " "));
  }

  /** The same, for a link that a service carries. */
  void call(String peer, Placing<ServedLink> service, CommandSource console) throws RadioException {
    place(peer, console, service, (id, link) -> follow(id, link, "CONNECT " + id + " "));
  }

  /** Announces a call that a service has answered. */
  void ring(ServedLink link) {
    try {
      int id = takeId();
      ServedLink.Call call = link.call();
      String news =
          "RING "
              + id
              + " "
              + ValueFormat.address(call.peer())
              + " "
              + (call.channel() == 0 ? "" : call.channel() + " ");
      Threads.start("bluetooth-link", () -> follow(id, link, news));
    } catch (RadioException full) {
      link.hangUp();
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
      throw served.containsKey(id)
          ? CommandWords.expected("a link made by CALL bdaddr SDP")
          : Fault.NOT_CONNECTED.because("link " + id + " is not open");
    }
    return call;
  }

  Address peerOf(int id) throws RadioException {
    ServedLink link = served.get(id);
    return link != null ? link.call().peer() : link(id).peer();
  }

  void hangUp(int id) throws RadioException {
    ServedLink link = served.get(id);
    if (link != null) {
      link.hangUp();
    } else {
      link(id).hangUp();
    }
  }

  void list(CommandSource console) {
    Map<Integer, String> open = new TreeMap<>();
    links.forEach((id, call) -> open.put(id, call.describe(radio)));
    served.forEach((id, link) -> open.put(id, describe(link)));
    console.say("LIST " + open.size());
    open.forEach((id, fields) -> console.say("LIST " + id + " " + fields));
  }

  /** It waits for the services' links, since a PAN link would outlive the process. */
  void hangUpAll() {
    links.values().forEach(ControlCall::hangUp);
    served.values().forEach(ServedLink::hangUp);
    served.values().forEach(ServedLink::close);
  }

  private <T> void place(
      String peer, CommandSource console, Placing<T> placing, BiConsumer<Integer, T> carrier)
      throws RadioException {
    int id = takeId();
    console.say("CALL " + id);
    if (!calling.compareAndSet(false, true)) {
      ended(id, wording.error(Fault.CALL_BUSY.because("another call is being made")));
      return;
    }
    Threads.start(
        "bluetooth-link",
        () -> {
          T link;
          try {
            link = placing.to(neighbours.resolve(peer, Fault.CALL_ADDRESS_UNKNOWN));
          } catch (IOException | RuntimeException e) {
            calling.set(false);
            ended(
                id, wording.error(e instanceof IOException failure ? failure : new IOException(e)));
            return;
          }
          calling.set(false);
          carrier.accept(id, link);
        });
  }

  private void follow(int id, ServedLink link, String news) {
    served.put(id, link);
    audience.announce(news + link.call().type());
    controller.linked(link.call().peer());
    ended(
        id,
        link.awaitEnd()
            .map(wording::error)
            .orElseGet(
                () -> ValueFormat.closing(link.bytesIn(), link.bytesOut(), link.elapsedSeconds())));
  }

  private String describe(ServedLink link) {
    ServedLink.Call call = link.call();
    return "%s %s - %d %d %d - - %s %s %s - %s"
        .formatted(
            link.isEnding() ? "CLOSING" : "CONNECTED",
            call.type(),
            link.bytesIn(),
            link.bytesOut(),
            link.elapsedSeconds(),
            ValueFormat.address(call.peer()),
            call.channel() == 0 ? "-" : call.channel(),
            call.outgoing() ? "OUTGOING" : "INCOMING",
            ValueFormat.baseband(radio, call.peer()));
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
        hci.connect(
            target.protocol(),
            peer,
            target.port(),
            controller.encrypts() && target.kind() != CallTarget.Kind.SDP),
        target,
        true,
        wording);
  }

  private void carry(int id, ControlCall call, String news) {
    links.put(id, call);
    controller.linked(call.peer());
    ended(id, call.carry(audience, news));
  }

  private void ended(int id, String reason) {
    links.remove(id);
    served.remove(id);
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
