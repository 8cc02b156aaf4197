package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.bluez.Adapter;
import dev.wpkg.bluetooth.kernel.Channel;
import dev.wpkg.bluetooth.kernel.Listener;
import dev.wpkg.bluetooth.sdp.Uuid;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import java.io.Closeable;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * What clients have this device offer: service records with their RFCOMM channels, and L2CAP
 * listeners. They are offered again each time the radio returns.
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
  private final Map<Integer, Entry> entries = new TreeMap<>();
  private final Set<Integer> psms = new TreeSet<>();
  private final Map<Integer, Closeable> published = new HashMap<>();
  private final Map<CallTarget, Listener> listeners = new HashMap<>();
  private int nextHandle = 0x10000;

  OfferedServices(Radio radio, ValueFormat wording, CallTable switchboard) {
    this.radio = radio;
    this.wording = wording;
    this.switchboard = switchboard;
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
    Map<Integer, Entry> all;
    synchronized (this) {
      all = new TreeMap<>(entries);
    }
    console.say("SDP " + all.size());
    all.forEach(
        (handle, entry) ->
            console.say(
                "SDP %d %s %d %s"
                    .formatted(
                        handle,
                        wording.uuid(entry.service()),
                        entry.channel(),
                        ValueFormat.quoted(entry.description()))));
  }

  synchronized void listen(int psm) throws IOException {
    checkRoom();
    open(radio.adapter(), CallTarget.of(CallTarget.Kind.L2CAP, psm));
    psms.add(psm);
  }

  synchronized void stopListening(int psm) {
    psms.remove(psm);
    release(CallTarget.of(CallTarget.Kind.L2CAP, psm));
  }

  synchronized List<Integer> psms() {
    return List.copyOf(psms);
  }

  synchronized void restore(Adapter adapter) {
    for (Map.Entry<Integer, Entry> entry : entries.entrySet()) {
      try {
        offer(adapter, entry.getKey(), entry.getValue());
      } catch (IOException e) {
        LOG.warn("cannot offer record {} again: {}", entry.getKey(), Failures.reason(e));
      }
    }
    for (int psm : psms) {
      try {
        open(adapter, CallTarget.of(CallTarget.Kind.L2CAP, psm));
      } catch (IOException e) {
        LOG.warn("cannot offer PSM {} again: {}", psm, Failures.reason(e));
      }
    }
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
    if (entries.size() + psms.size() >= MOST) {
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
  }

  private void release(CallTarget target) {
    if (entries.values().stream().noneMatch(entry -> entry.target().equals(target))) {
      Closing.quietly(listeners.remove(target));
    }
  }

  private void answer(Listener listener, CallTarget target) {
    try {
      while (true) {
        Channel channel = listener.accept();
        if (radio.access().allows(channel.peer())) {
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
