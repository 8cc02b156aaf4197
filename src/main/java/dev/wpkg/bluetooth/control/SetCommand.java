package dev.wpkg.bluetooth.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.bluetooth.Access;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.BluetoothSettings;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.ServiceSettings;
import dev.wpkg.bluetooth.bluez.Adapter;
import dev.wpkg.bluetooth.service.PppLogin;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Host;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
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
      return (controls, console) -> listing(controls).forEach(console::say);
    } else if (words.skip("PPP")) {
      return ppp(words);
    } else if (words.nextIs("\\d{1,2}")) {
      return TuningCommands.link(words);
    } else if (!words.skip("BLUETOOTH")) {
      throw CommandWords.expected("BLUETOOTH, PPP or a link id");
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
      case "PAGEMODE" -> TuningCommands.pageMode(words);
      case "ROLE" -> TuningCommands.role(words);
      case "ENCRYPT" -> TuningCommands.encrypt(words);
      case "PAIREXPIRE" -> {
        Duration lifetime = Duration.ofSeconds(words.number("seconds", 0, 999_999_999));
        yield (controls, console) -> controls.radio().access().setBondLifetime(lifetime);
      }
      case "LINK" -> {
        if (words.number("a mode", 0, 4) > 0) {
          throw notOffered("LINK 1 to 4", "Linux has no scheduler that parks links in turn");
        }
        // Linux keeps links active.
        yield (controls, console) -> {};
      }
      case "AUTH" -> auth(words);
      case "PAIR" -> {
        Address peer = words.address();
        if (!words.isEmpty()) {
          throw notOffered("storing a link key", "BlueZ takes keys only from a pairing");
        }
        yield (controls, console) -> controls.radio().adapter().forget(peer);
      }
      case "LISTEN" -> listen(words);
      case "BDADDR" -> throw notOffered("setting BDADDR", "the address is the controller's own");
      default ->
          throw CommandWords.expected(
              "NAME, READABLE, CLASS, LAP, PAGEMODE, ROLE, ENCRYPT, LINK, AUTH, PAIR, PAIREXPIRE or LISTEN");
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
    Optional<String> pin =
        words.isEmpty() ? Optional.empty() : Optional.of(pin(words.text("a PIN")));
    boolean onlyUnbonded = words.all().stream().anyMatch("--NEWPAIR"::equalsIgnoreCase);
    while (words.skip("--NEWPAIR|--REPLY")) {}
    if (words.nextIs("--(REQUEST|CALL|ANSWER|RFCOMM|BNEP|L2CAP)")) {
      throw notOffered("this AUTH flag", "BlueZ asks for a PIN without saying for which call");
    }
    return (controls, console) -> controls.radio().access().setPin(peer, pin, onlyUnbonded);
  }

  private static String pin(String text) throws RadioException {
    return switch (text) {
      case "-", "--" -> Access.REFUSE;
      case "+" -> Access.ACCEPT;
      default -> checked(BluetoothSettings::pin, text);
    };
  }

  private static Order.Action listen(CommandWords words) throws RadioException {
    CommandWords port = new CommandWords(ValueFormat.quoted(words.text("a channel or a PSM")));
    if (words.isEmpty()) {
      int number = port.number("a channel or a PSM", 1, 0xffff);
      return (controls, console) -> controls.offers().stopListening(number);
    } else if (words.skip("L2CAP")) {
      int psm = port.psm();
      return (controls, console) -> controls.offers().listen(psm);
    }
    int channel = port.channel();
    List<String> command = words.command();
    // The original's scripts give one or two numbers here, whose meaning is not known.
    words.skip("\\d+");
    words.skip("\\d+");
    return (controls, console) -> controls.offers().fork(channel, command);
  }

  private static Order.Action ppp(CommandWords words) throws RadioException {
    String parameters = "AUTH, CHANNEL, DEFAULTROUTE, WINHANDSHAKE or IP";
    return switch (words.keyword(parameters)) {
      case "AUTH" -> {
        Optional<PppLogin> login = words.login();
        yield (controls, console) -> controls.services().lan().setLogin(login);
      }
      case "CHANNEL" -> {
        int channel = words.channel();
        yield (controls, console) -> controls.services().lan().setChannel(channel);
      }
      case "DEFAULTROUTE" -> {
        boolean on = words.number("a value", 0, 1) == 1;
        yield (controls, console) -> controls.services().lan().setDefaultRoute(on);
      }
      case "WINHANDSHAKE" -> {
        int seconds = words.number("seconds", 0, 60);
        yield (controls, console) -> controls.services().lan().setHandshake(seconds);
      }
      case "IP" -> {
        String network = checked(ServiceSettings::network, words.text("a network"));
        yield (controls, console) -> controls.services().lan().setNetwork(network);
      }
      default -> throw CommandWords.expected(parameters);
    };
  }

  /** Returns the values in force as SET lines, without PINs and passwords. */
  static List<String> listing(ControlContext controls) throws IOException {
    Adapter adapter = controls.radio().adapter();
    TuningCommands controller = controls.controller();
    List<String> lines =
        new ArrayList<>(
            List.of(
                "BDADDR " + ValueFormat.address(adapter.hci().address()),
                "NAME " + ValueFormat.quoted(adapter.name()),
                "READABLE " + (controls.wording().readable() ? 1 : 0),
                "CLASS %06x".formatted(adapter.deviceClass()),
                "LAP %06x".formatted(controls.neighbours().accessCode()),
                "PAGEMODE "
                    + controller.arguments("PAGEMODE").orElse(adapter.discoverable() ? "3" : "2"),
                "ENCRYPT " + (controller.encrypts() ? 1 : 0),
                "PAIREXPIRE " + controls.radio().access().bondLifetime().toSeconds()));
    controller.arguments("ROLE").ifPresent(role -> lines.add("ROLE " + role));
    controls.offers().listening().forEach(listener -> lines.add("LISTEN " + listener));
    lines.replaceAll(line -> "SET BLUETOOTH " + line);
    controls.services().lan().options().forEach(option -> lines.add("SET PPP " + option));
    return lines;
  }

  private static String serialNumber() throws IOException {
    for (String file :
        List.of("/proc/device-tree/serial-number", "/sys/class/dmi/id/product_serial")) {
      String serial =
          Files.isReadable(Path.of(file))
              ? new String(Files.readAllBytes(Path.of(file)), UTF_8).replace("\0", "").strip()
              : "";
      if (!serial.isEmpty()) {
        return serial;
      }
    }
    throw new IOException("this machine tells no serial number. Use $h for its host name.");
  }

  private void setClass(Adapter adapter, int value) throws IOException {
    if ((value & SERVICE_BITS & ~adapter.deviceClass()) != 0) {
      throw notOffered(
          "a service bit in CLASS for a service that is not running",
          "Linux sets those bits itself");
    }
    adapter.hci().setDeviceClass(value);
    deviceClass = Optional.of(value);
  }

  private String expand(String pattern) throws IOException {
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
            case "S" -> serialNumber();
            case "s" -> serialNumber().replaceFirst(".*(?=.{3})", "");
            default -> throw CommandWords.expected("$h, $H, $p, $P, $s, $S or $$");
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

  static RadioException notOffered(String what, String why) {
    return Fault.NOT_SUPPORTED.because(what + " is not offered: " + why);
  }
}
