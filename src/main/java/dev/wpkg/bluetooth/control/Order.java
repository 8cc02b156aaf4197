package dev.wpkg.bluetooth.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.sdp.Uuid;
import dev.wpkg.os.Threads;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** One command, checked in full before any of it is done. */
public final class Order {
  /** What a command does. */
  interface Action {
    void run(ControlContext controls, CommandSource console) throws IOException;
  }

  private static final Action NOTHING = (controls, console) -> {};

  private final Action action;

  private Order(Action action) {
    this.action = action;
  }

  /** Reads a line. A blank one and a comment are orders to do nothing. */
  public static Order parse(String line) throws RadioException {
    if (line.isBlank() || line.strip().startsWith("#")) {
      return new Order(NOTHING);
    }
    CommandWords words = new CommandWords(line);
    Action action = command(words);
    words.end();
    return new Order(action);
  }

  void run(ControlContext controls, CommandSource console) throws IOException {
    action.run(controls, console);
  }

  private static Action command(CommandWords words) throws RadioException {
    String verb = words.keyword("a command");
    return switch (verb) {
      case "INFO" -> (controls, console) -> console.say(ControlContext.GREETING);
      case "PING" -> (controls, console) -> console.say("PONG");
      case "PONG" -> NOTHING;
      case "QUIT" -> (controls, console) -> console.quit();
      case "SHUTDOWN" -> (controls, console) -> controls.shutdown().run();
      case "SLEEP" -> {
        Duration time = Duration.ofSeconds(words.number("seconds", 0, 3600));
        yield (controls, console) -> Threads.sleep(time);
      }
      case "SET" -> SetCommand.parse(words);
      case "INQUIRY" -> inquiry(words);
      case "NAME" -> {
        String peer = words.text("an address or a name");
        yield (controls, console) -> controls.neighbours().name(peer, console);
      }
      case "CALL" -> CallCommand.parse(words);
      case "CLOSE" -> {
        int id = words.linkId();
        yield (controls, console) -> controls.switchboard().hangUp(id);
      }
      case "LIST" -> (controls, console) -> controls.switchboard().list(console);
      case "SDP" -> sdp(words);
      case "SDPSEARCH", "SDPATTR", "SDPQUERY" -> sdpRequest(verb, words);
      case "SAVE" -> {
        String name = SavedSettings.name(words);
        yield (controls, console) -> controls.saved().save(name, controls);
      }
      case "LOAD" -> {
        String name = SavedSettings.name(words);
        yield (controls, console) -> controls.saved().load(name, controls, console);
      }
      case "ECHO" -> {
        String line = "ECHO " + ValueFormat.quoted(words.rest("a text"));
        yield (controls, console) -> controls.audience().announce(line);
      }
      case "LOCK" -> (controls, console) -> controls.audience().lock(console);
      case "UNLOCK" -> (controls, console) -> controls.audience().unlock(console);
      default ->
          throw CommandWords.expected(
              "a command such as INFO, INQUIRY, NAME, CALL, LIST, SDP or SET");
    };
  }

  private static Action inquiry(CommandWords words) throws RadioException {
    int length = words.isEmpty() || words.nextIs("NAME|LAP") ? 4 : words.number("a timeout", 1, 48);
    boolean names = words.skip("NAME");
    Optional<Integer> code =
        words.skip("LAP") ? Optional.of(SetCommand.accessCode(words)) : Optional.empty();
    return (controls, console) -> controls.neighbours().inquire(length, code, names, console);
  }

  private static Action sdp(CommandWords words) throws RadioException {
    if (words.skip("LIST")) {
      return (controls, console) -> controls.offers().list(console);
    } else if (words.skip("DEL")) {
      int handle = words.number("a handle", 0, 999_999_999);
      return (controls, console) -> controls.offers().withdraw(handle);
    } else if (words.skip("ADD")) {
      Uuid service = words.uuid();
      int channel = words.channel();
      String description = words.rest("a description");
      if (description.getBytes(UTF_8).length > 200) {
        throw CommandWords.expected("a description of up to 200 bytes");
      }
      return (controls, console) ->
          controls.offers().publish(service, channel, description, console);
    }
    String peer = words.text("ADD, DEL, LIST, an address or a name");
    Uuid service = words.uuid();
    return (controls, console) -> controls.neighbours().services(peer, service, console);
  }

  private static Action sdpRequest(String verb, CommandWords words) throws RadioException {
    int id = words.linkId();
    ControlCall.Question question;
    Fault busy;
    if (verb.equals("SDPSEARCH")) {
      Uuid service = words.uuid();
      busy = Fault.SDPSEARCH_BUSY;
      question =
          (sdp, wording) -> {
            List<Integer> handles = sdp.search(service);
            return Stream.concat(
                    Stream.of(Integer.toString(handles.size())),
                    handles.stream().map("%08x"::formatted))
                .toList();
          };
    } else if (verb.equals("SDPATTR")) {
      int handle = words.hex("a handle", 8);
      int attribute = words.attribute();
      busy = Fault.SDPATTR_BUSY;
      question = (sdp, wording) -> List.of(wording.attributes(sdp.attribute(handle, attribute)));
    } else {
      Uuid service = words.uuid();
      int attribute = words.attribute();
      busy = Fault.SDPQUERY_BUSY;
      question = (sdp, wording) -> List.of(wording.records(sdp.query(service, attribute)));
    }
    return (controls, console) -> {
      try {
        controls
            .switchboard()
            .link(id)
            .ask(question, busy)
            .forEach(line -> console.say(verb + " " + id + " " + line));
      } catch (IOException e) {
        console.say(verb + " " + id + " " + controls.wording().error(e));
      }
    };
  }
}
