package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.BluetoothSettings;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.bluez.Adapter;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Host;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The SET command, for what BlueZ can set. A change lasts until the daemon ends. */
final class SetCommand {
  private static final int SERVICE_BITS = 0xffe000;

  private final int port;
  private volatile Optional<Integer> deviceClass = Optional.empty();

  SetCommand(int port) {
    this.port = port;
  }

  static Order.Action parse(CommandWords words) throws RadioException {
    if (words.isEmpty()) {
      return SetCommand::list;
    } else if (words.nextIs("PPP")) {
      throw notOffered("PPP");
    } else if (words.nextIs("\\d{1,2}")) {
      throw notOffered("the power mode of a link");
    } else if (!words.skip("BLUETOOTH")) {
      throw CommandWords.expected("BLUETOOTH");
    }
    String name = words.keyword("a parameter");
    return switch (name) {
      case "NAME" -> {
        String pattern = words.rest("a name");
        yield (controls, console) -> controls.radio().setName(controls.tuning().expand(pattern));
      }
      case "READABLE" -> {
        boolean readable = words.number("a mode", 0, 1) == 1;
        yield (controls, console) -> controls.wording().setReadable(readable);
      }
      case "CLASS" -> {
        int value = words.hex("a class", 6);
        yield (controls, console) -> controls.tuning().setClass(controls.radio().adapter(), value);
      }
      case "LAP" -> {
        int code = accessCode(words);
        yield (controls, console) -> controls.neighbours().setAccessCode(code);
      }
      case "PAGEMODE" -> {
        int mode = words.number("a mode", 0, 3);
        if (mode < 2 || !words.isEmpty()) {
          throw notOffered("a PAGEMODE other than 2 or 3 alone");
        }
        yield (controls, console) -> controls.radio().setDiscoverable(mode == 3);
      }
      case "AUTH" -> auth(words);
      case "PAIR" -> {
        Address peer = words.address();
        if (!words.isEmpty()) {
          throw notOffered("storing a link key");
        }
        yield (controls, console) -> controls.radio().adapter().forget(peer);
      }
      case "LISTEN" -> listen(words);
      case "BDADDR", "ROLE", "ENCRYPT", "PAIREXPIRE", "LINK" -> throw notOffered("setting " + name);
      default ->
          throw CommandWords.expected("NAME, READABLE, CLASS, LAP, PAGEMODE, AUTH, PAIR or LISTEN");
    };
  }

  static int accessCode(CommandWords words) throws RadioException {
    int code = words.hex("a LAP", 6);
    if (code < 0x9e8b00 || code > 0x9e8b3f) {
      throw CommandWords.expected("a LAP from 9e8b00 to 9e8b3f");
    }
    return code;
  }

  /** Sets the class of device again, which a restart of bluetoothd has reset. */
  void restore(Adapter adapter) {
    deviceClass.ifPresent(value -> Closing.quietly(() -> adapter.hci().setDeviceClass(value)));
  }

  private static Order.Action auth(CommandWords words) throws RadioException {
    Optional<Address> peer = words.skip("\\*") ? Optional.empty() : Optional.of(words.address());
    Optional<String> pin = words.isEmpty() ? Optional.empty() : Optional.of(words.text("a PIN"));
    if (!words.isEmpty() || pin.filter(text -> text.matches("[-+]|--")).isPresent()) {
      throw notOffered("AUTH with flags or a special PIN");
    }
    Optional<String> checked =
        pin.isEmpty() ? pin : Optional.of(checked(BluetoothSettings::pin, pin.get()));
    return (controls, console) -> controls.radio().access().setPin(peer, checked);
  }

  private static Order.Action listen(CommandWords words) throws RadioException {
    CommandWords port = new CommandWords(ValueFormat.quoted(words.text("a PSM")));
    if (words.isEmpty()) {
      int number = port.number("a PSM", 1, 0xffff);
      return (controls, console) -> controls.offers().stopListening(number);
    } else if (!words.skip("L2CAP")) {
      throw notOffered("a listener that forks");
    }
    int psm = port.psm();
    return (controls, console) -> controls.offers().listen(psm);
  }

  private static void list(ControlContext controls, CommandSource console) throws IOException {
    Adapter adapter = controls.radio().adapter();
    List<String> lines =
        new ArrayList<>(
            List.of(
                "BDADDR " + ValueFormat.address(adapter.hci().address()),
                "NAME " + ValueFormat.quoted(adapter.name()),
                "READABLE " + (controls.wording().readable() ? 1 : 0),
                "CLASS %06x".formatted(adapter.deviceClass()),
                "LAP %06x".formatted(controls.neighbours().accessCode()),
                "PAGEMODE " + (adapter.discoverable() ? 3 : 2)));
    controls.offers().psms().forEach(psm -> lines.add("LISTEN " + psm + " L2CAP"));
    lines.forEach(line -> console.say("SET BLUETOOTH " + line));
  }

  private void setClass(Adapter adapter, int value) throws IOException {
    if ((value & SERVICE_BITS & ~adapter.deviceClass()) != 0) {
      throw notOffered("a service bit in CLASS for a service that is not running");
    }
    adapter.hci().setDeviceClass(value);
    deviceClass = Optional.of(value);
  }

  private String expand(String pattern) throws RadioException {
    StringBuilder name = new StringBuilder();
    Matcher mark = Pattern.compile("\\$(.?)").matcher(pattern);
    while (mark.find()) {
      String value =
          switch (mark.group(1)) {
            case "$" -> "$";
            case "P" -> Integer.toString(port);
            case "p" -> Integer.toString(port % 10);
            case "H" -> Host.name();
            case "h" -> Host.name().replaceFirst("\\..*", "");
            case "S", "s" -> throw notOffered("a hardware serial number");
            default -> throw CommandWords.expected("$h, $H, $p, $P or $$");
          };
      mark.appendReplacement(name, Matcher.quoteReplacement(value));
    }
    return checked(BluetoothSettings::name, mark.appendTail(name).toString());
  }

  private static String checked(Function<String, String> check, String text) throws RadioException {
    try {
      return check.apply(text);
    } catch (IllegalArgumentException e) {
      throw Fault.SYNTAX_ERROR.because(Failures.reason(e));
    }
  }

  private static RadioException notOffered(String what) {
    return Fault.NOT_SUPPORTED.because(what + " is not offered");
  }
}
