package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.sdp.Uuid;
import dev.wpkg.bluetooth.service.PppLogin;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Locale;
import java.util.Optional;

/** The words of one command, taken from the left. Errors never repeat a word: it may be a PIN. */
final class CommandWords {
  private final Deque<String> words = new ArrayDeque<>();

  /** Splits at blanks. Double quotes group; within them {@code \"} and {@code \\} stand for one. */
  CommandWords(String line) throws RadioException {
    StringBuilder word = new StringBuilder();
    boolean quoted = false;
    boolean started = false;
    int at = 0;
    while (at < line.length()) {
      char c = line.charAt(at++);
      if (c == '"') {
        quoted = !quoted;
        started = true;
      } else if (quoted || !Character.isWhitespace(c)) {
        boolean escape =
            quoted && (line.startsWith("\\\"", at - 1) || line.startsWith("\\\\", at - 1));
        word.append(escape ? line.charAt(at++) : c);
        started = true;
      } else if (started) {
        words.add(word.toString());
        word.setLength(0);
        started = false;
      }
    }
    if (quoted) {
      throw expected("a closing quote");
    } else if (started) {
      words.add(word.toString());
    }
  }

  static RadioException expected(String what) {
    return Fault.SYNTAX_ERROR.because("expected " + what);
  }

  boolean isEmpty() {
    return words.isEmpty();
  }

  /** Tells whether the next word matches, in any letter case. */
  boolean nextIs(String pattern) {
    return !words.isEmpty() && words.getFirst().matches("(?i)" + pattern);
  }

  /** Takes the next word if it is {@code keyword}. */
  boolean skip(String keyword) {
    return nextIs(keyword) && words.poll() != null;
  }

  String text(String what) throws RadioException {
    if (words.isEmpty()) {
      throw expected(what);
    }
    return words.removeFirst();
  }

  String keyword(String what) throws RadioException {
    return text(what).toUpperCase(Locale.ROOT);
  }

  String rest(String what) throws RadioException {
    StringBuilder rest = new StringBuilder(text(what));
    while (!words.isEmpty()) {
      rest.append(' ').append(words.removeFirst());
    }
    return rest.toString();
  }

  /** Takes a decimal number, or a hex one after {@code 0x}. */
  int number(String what, int least, int most) throws RadioException {
    String range = what + " from " + least + " to " + most;
    if (!nextIs("\\d{1,9}|0x\\p{XDigit}{1,7}")) {
      throw expected(range);
    }
    String word = keyword(what);
    int number =
        word.startsWith("0X") ? Integer.parseInt(word.substring(2), 16) : Integer.parseInt(word);
    if (number < least || number > most) {
      throw expected(range);
    }
    return number;
  }

  int hex(String what, int digits) throws RadioException {
    if (!nextIs("(0x)?\\p{XDigit}{1," + digits + "}")) {
      throw expected(what + " of up to " + digits + " hex digits");
    }
    return Integer.parseUnsignedInt(keyword(what).replace("0X", ""), 16);
  }

  /** Takes one word, and splits it into a program and its arguments. */
  List<String> command() throws RadioException {
    List<String> command = new CommandWords(text("a command")).all();
    if (command.isEmpty()) {
      throw expected("a command");
    }
    return command;
  }

  /** Takes a user and a password, if any word is left. */
  Optional<PppLogin> login() throws RadioException {
    return isEmpty()
        ? Optional.empty()
        : Optional.of(PppLogin.of(text("a user"), text("a password")));
  }

  List<String> all() {
    return List.copyOf(words);
  }

  int linkId() throws RadioException {
    return number("a link id", 0, CallTable.IDS - 1);
  }

  int channel() throws RadioException {
    return number("a channel", 1, 30);
  }

  int psm() throws RadioException {
    int psm = number("a PSM", 1, 0xffff);
    if ((psm & 0x101) != 1) {
      throw expected("a PSM whose low byte is odd and whose high byte is even, such as 4097");
    }
    return psm;
  }

  Address address() throws RadioException {
    return Address.find(text("an address"))
        .orElseThrow(() -> expected("an address such as 00:11:22:33:44:55"));
  }

  Uuid uuid() throws RadioException {
    String word = keyword("a UUID");
    return Uuid.find(ProtocolKeywords.UUIDS.digits(word))
        .orElseThrow(() -> expected("a UUID such as 1101 or SERIALPORT"));
  }

  int attribute() throws RadioException {
    words.push(ProtocolKeywords.ATTRIBUTES.digits(keyword("an attribute")));
    return hex("an attribute", 4);
  }

  void end() throws RadioException {
    if (!words.isEmpty()) {
      throw expected("fewer words");
    }
  }
}
