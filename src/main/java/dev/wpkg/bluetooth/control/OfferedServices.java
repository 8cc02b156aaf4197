package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.bluez.Adapter;
import dev.wpkg.bluetooth.kernel.Channel;
import dev.wpkg.bluetooth.kernel.Listener;
import dev.wpkg.bluetooth.sdp.Uuid;
import dev.wpkg.bluetooth.service.LinkServices;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import java.io.Closeable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * What clients have this device offer: service records with their RFCOMM channels, and FORK and
 * L2CAP listeners. They are offered again each time the radio returns.
 */
final class OfferedServices {
  private static final Logger LOG = LoggerFactory.getLogger(OfferedServices.class);
  private static final int MOST = 64;

  private record Entry(Uuid service, int channel, String description) {
    CallTarget target() {
      return CallTarget.of(CallTarget.Kind.RFCOMM, channel);
    }
  }

  private final Radio radio;
  private final ValueFormat wording;
  private final CallTable switchboard;
  private final LinkServices services;
  private final TuningCommands controller;
  private final Map<Integer, List<String>> forks = new ConcurrentSkipListMap<>();
  private final Map<Integer, Entry> entries = new TreeMap<>();
  private final Set<Integer> psms = new TreeSet<>();
  private final Map<Integer, Closeable> published = new HashMap<>();
  private final Map<CallTarget, Listener> listeners = new HashMap<>();
  private int nextHandle = 0x10000;

  OfferedServices(
      Radio radio,
      ValueFormat wording,
      CallTable switchboard,
      LinkServices services,
      TuningCommands controller) {
    this.radio = radio;
    this.wording = wording;
    this.switchboard = switchboard;
    this.services = services;
    this.controller = controller;
  }

  void publish(Uuid service, int channel, String description, CommandSource console) {
    try {
      console.say("SDP " + add(new Entry(service, channel, description)));
    } catch (IOException e) {
      console.say("SDP 0 " + wording.error(e));
    }
  }

  synchronized void withdraw(int handle) throws RadioException {
    Entry entry = entries.remove(handle);
    if (entry == null) {
      throw Fault.FAILED.because("no record has the handle " + handle);
    }
    Closing.quietly(published.remove(handle));
    release(entry.target());
  }

  void list(CommandSource console) {
    Map<Integer, String> all = records();
    console.say("SDP " + all.size());
    all.forEach((handle, record) -> console.say("SDP " + handle + " " + record));
  }

  /** Returns the arguments of SDP ADD, by handle. */
  synchronized Map<Integer, String> records() {
    Map<Integer, String> all = new TreeMap<>();
    entries.forEach(
        (handle, entry) ->
            all.put(
                handle,
                wording.uuid(entry.service())
                    + " "
                    + entry.channel()
                    + " "
                    + ValueFormat.quoted(entry.description())));
    return all;
  }

  synchronized void fork(int channel, List<String> command) throws IOException {
    services.fork().check(command);
    checkRoom();
    Adapter adapter = radio.adapter();
    forks.put(channel, command);
    try {
      open(adapter, CallTarget.of(CallTarget.Kind.RFCOMM, channel));
    } catch (IOException e) {
      forks.remove(channel);
      throw e;
    }
  }

  /** Has each listener ask its callers for encryption, or not, as things stand now. */
  synchronized void applyEncryption() throws IOException {
    for (Map.Entry<CallTarget, Listener> listener : listeners.entrySet()) {
      listener
          .getValue()
          .requireEncryption(controller.encrypts() || forkOf(listener.getKey()).isPresent());
    }
  }

  synchronized void listen(int psm) throws IOException {
    checkRoom();
    open(radio.adapter(), CallTarget.of(CallTarget.Kind.L2CAP, psm));
    psms.add(psm);
  }

  /** Takes a PSM, or the channel of a FORK listener. */
  synchronized void stopListening(int port) throws IOException {
    psms.remove(port);
    forks.remove(port);
    release(CallTarget.of(CallTarget.Kind.L2CAP, port));
    release(CallTarget.of(CallTarget.Kind.RFCOMM, port));
    applyEncryption();
  }

  /** Returns the arguments of each SET BLUETOOTH LISTEN. */
  synchronized List<String> listening() {
    List<String> all = new ArrayList<>();
    forks.forEach(
        (channel, command) ->
            all.add(
                channel
                    + " "
                    + ValueFormat.quoted(
                        command.stream()
                            .map(word -> word.matches("[!#-~]+") ? word : ValueFormat.quoted(word))
                            .collect(Collectors.joining(" ")))));
    psms.forEach(psm -> all.add(psm + " L2CAP"));
    return all;
  }

  synchronized void restore(Adapter adapter) {
    for (Map.Entry<Integer, Entry> entry : entries.entrySet()) {
      try {
        offer(adapter, entry.getKey(), entry.getValue());
      } catch (IOException e) {
        LOG.warn("cannot offer record {} again: {}", entry.getKey(), Failures.reason(e));
      }
    }
    forks
        .keySet()
        .forEach(channel -> reopen(adapter, CallTarget.of(CallTarget.Kind.RFCOMM, channel)));
    psms.forEach(psm -> reopen(adapter, CallTarget.of(CallTarget.Kind.L2CAP, psm)));
  }

  /** Stops listening. The records end with the connection to bluetoothd. */
  synchronized void suspend() {
    listeners.values().forEach(Listener::close);
    listeners.clear();
    published.clear();
  }

  private synchronized int add(Entry entry) throws IOException {
    checkRoom();
    try {
      offer(radio.adapter(), nextHandle, entry);
    } catch (IOException e) {
      release(entry.target());
      throw e;
    }
    entries.put(nextHandle, entry);
    return nextHandle++;
  }

  private void checkRoom() throws RadioException {
    if (entries.size() + psms.size() + forks.size() >= MOST) {
      throw Fault.OUT_OF_HANDLES.because("there are " + MOST + " records and listeners already");
    }
  }

  private void offer(Adapter adapter, int handle, Entry entry) throws IOException {
    open(adapter, entry.target());
    if (!published.containsKey(handle)) {
      published.put(handle, adapter.publish(entry.service(), entry.channel(), entry.description()));
    }
  }

  private void open(Adapter adapter, CallTarget target) throws IOException {
    if (!listeners.containsKey(target)) {
      Listener listener = adapter.hci().listen(target.protocol(), target.port());
      listeners.put(target, listener);
      Threads.start("bluetooth-listen", () -> answer(listener, target));
    }
    applyEncryption();
  }

  private void reopen(Adapter adapter, CallTarget target) {
    try {
      open(adapter, target);
    } catch (IOException e) {
      LOG.warn("cannot listen again: {}", Failures.reason(e));
    }
  }

  private Optional<List<String>> forkOf(CallTarget target) {
    return Optional.ofNullable(
        target.kind() == CallTarget.Kind.RFCOMM ? forks.get(target.port()) : null);
  }

  private void release(CallTarget target) {
    if (forkOf(target).isEmpty()
        && entries.values().stream().noneMatch(entry -> entry.target().equals(target))) {
      Closing.quietly(listeners.remove(target));
    }
  }

  private void answer(Listener listener, CallTarget target) {
    try {
      while (true) {
        Channel channel = listener.accept();
        Optional<List<String>> command = forkOf(target);
        if (command.isPresent()) {
          services
              .fork()
              .answer(channel, target.port(), command.get())
              .ifPresent(switchboard::ring);
        } else if (radio.access().allows(channel.peer())) {
          switchboard.ring(channel, target);
        } else {
          LOG.info("refused a call from {}: it is not in bluetooth.allow", channel.peer());
          channel.close();
        }
      }
    } catch (IOException e) {
      LOG.debug("no longer listening on {}: {}", target.port(), Failures.reason(e));
    }
  }
}
