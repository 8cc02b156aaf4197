package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.bluez.Adapter;
import dev.wpkg.bluetooth.kernel.ControllerTuning;
import dev.wpkg.bluetooth.kernel.Hci;
import dev.wpkg.os.Failures;
import java.io.IOException;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentSkipListMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The forms of SET that tune the controller and its links. They hold again when the radio returns.
 */
final class TuningCommands {
  private static final Logger LOG = LoggerFactory.getLogger(TuningCommands.class);

  /** The scan intervals and windows of the page scan repetition modes R0 to R2. */
  private static final int[][] REPETITIONS = {{0x800, 0x800}, {0x800, 0x12}, {0x1000, 0x12}};

  private interface Change {
    void apply(ControllerTuning controller) throws IOException;
  }

  private record Applied(String arguments, Change change) {}

  private final Radio radio;
  private final Map<String, Applied> applied = new ConcurrentSkipListMap<>();
  private volatile boolean encrypts;
  private volatile boolean asksForMaster;
  private volatile int supervisionTimeout;

  TuningCommands(Radio radio) {
    this.radio = radio;
  }

  static Order.Action pageMode(CommandWords words) throws RadioException {
    String arguments = String.join(" ", words.all());
    int mode = words.number("a mode", 0, 3);
    if (mode == 1) {
      throw SetCommand.notOffered(
          "PAGEMODE 1", "Linux makes no adapter visible that cannot be called");
    }
    int timeout = words.isEmpty() ? 0 : words.hex("a page timeout", 4);
    Optional<int[]> repetition =
        words.isEmpty()
            ? Optional.empty()
            : Optional.of(REPETITIONS[words.number("a repetition mode", 0, 2)]);
    Optional<int[]> pageScan = words.isEmpty() ? repetition : scan(words);
    Optional<int[]> inquiryScan = words.isEmpty() ? Optional.empty() : scan(words);
    return (controls, console) -> {
      controls.radio().setDiscoverable(mode == 3);
      controls
          .controller()
          .apply(
              "PAGEMODE",
              arguments,
              controller -> {
                if (mode == 0) {
                  controller.hci().setConnectable(false);
                }
                if (timeout > 0) {
                  controller.setPageTimeout(timeout);
                }
                if (pageScan.isPresent()) {
                  controller.setPageScan(pageScan.get()[0], pageScan.get()[1]);
                }
                if (inquiryScan.isPresent()) {
                  controller.setInquiryScan(inquiryScan.get()[0], inquiryScan.get()[1]);
                }
              });
    };
  }

  static Order.Action role(CommandWords words) throws RadioException {
    String arguments = String.join(" ", words.all());
    int role = words.number("a role", 0, 2);
    int policy = words.isEmpty() ? -1 : words.hex("a link policy", 4);
    int timeout = words.isEmpty() ? 0 : words.hex("a supervision timeout", 4);
    return (controls, console) -> {
      controls
          .controller()
          .apply(
              "ROLE",
              arguments,
              controller -> {
                controller.insistOnMaster(role == 2);
                if (policy >= 0) {
                  controller.setLinkPolicy(policy);
                }
              });
      controls.controller().asksForMaster = role == 1;
      controls.controller().supervisionTimeout = timeout;
    };
  }

  static Order.Action encrypt(CommandWords words) throws RadioException {
    boolean on = words.number("a value", 0, 1) == 1;
    return (controls, console) -> {
      controls.controller().encrypts = on;
      controls.offers().applyEncryption();
    };
  }

  /** Reads the power mode of one link. */
  static Order.Action link(CommandWords words) throws RadioException {
    int id = words.linkId();
    String modes = "ACTIVE, SNIFF, HOLD or PARK";
    String mode = words.keyword(modes);
    if (!mode.matches("ACTIVE|SNIFF|HOLD|PARK")) {
      throw CommandWords.expected(modes);
    }
    int most = mode.equals("ACTIVE") ? 0 : words.hex("an interval", 4);
    int least = mode.equals("ACTIVE") || words.isEmpty() ? most : words.hex("an interval", 4);
    return (controls, console) -> {
      Address peer = controls.switchboard().peerOf(id);
      ControllerTuning controller = new ControllerTuning(controls.radio().adapter().hci());
      switch (mode) {
        case "SNIFF" -> controller.sniff(peer, most, least, 4, 1);
        case "HOLD" -> controller.hold(peer, most, least);
        case "PARK" -> controller.park(peer, most, least);
        default -> controller.activate(peer);
      }
    };
  }

  boolean encrypts() {
    return encrypts;
  }

  /** Returns the arguments with which a parameter was last set. */
  Optional<String> arguments(String parameter) {
    return Optional.ofNullable(applied.get(parameter)).map(Applied::arguments);
  }

  void restore(Adapter adapter) {
    applied.forEach(
        (parameter, last) -> {
          try {
            last.change().apply(new ControllerTuning(adapter.hci()));
          } catch (IOException e) {
            LOG.warn("cannot set {} again: {}", parameter, Failures.reason(e));
          }
        });
  }

  /** Does what ROLE asks of each new link. The peer may refuse. */
  void linked(Address peer) {
    try {
      Hci hci = radio.adapter().hci();
      if (asksForMaster && !hci.isCalling(peer) && !hci.baseband(peer).master()) {
        new ControllerTuning(hci).becomeMaster(peer);
      }
      if (supervisionTimeout > 0 && hci.baseband(peer).master()) {
        new ControllerTuning(hci).setSupervisionTimeout(peer, supervisionTimeout);
      }
    } catch (IOException e) {
      LOG.info("ROLE does not hold for the link to {}: {}", peer, Failures.reason(e));
    }
  }

  private void apply(String parameter, String arguments, Change change) throws IOException {
    change.apply(new ControllerTuning(radio.adapter().hci()));
    applied.put(parameter, new Applied(arguments, change));
  }

  private static Optional<int[]> scan(CommandWords words) throws RadioException {
    return Optional.of(new int[] {words.hex("a scan interval", 4), words.hex("a scan window", 4)});
  }
}
