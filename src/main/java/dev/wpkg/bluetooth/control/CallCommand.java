package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.service.LinkServices;
import dev.wpkg.bluetooth.service.PppLogin;
import dev.wpkg.bluetooth.service.RemoteChannel;
import dev.wpkg.bluetooth.service.ServedLink;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;

/** Reads the forms of CALL. */
final class CallCommand {
  private static final String PAN_ROLE = "(PAN-)?(PANU|NAP|GN)";

  /** Makes a call that one of the daemon's services then carries. */
  private interface ServiceCall {
    ServedLink place(LinkServices services, Address peer) throws IOException;
  }

  private CallCommand() {}

  static Order.Action parse(CommandWords words) throws RadioException {
    String peer = words.text("an address or a name");
    if (words.nextIs(PAN_ROLE)) {
      String role = words.text("a role").toLowerCase(Locale.ROOT).replace("pan-", "");
      if (!words.skip("(PAN-)?PANU") && words.nextIs(PAN_ROLE)) {
        throw SetCommand.notOffered("calling as NAP or GN", "BlueZ always calls as PANU");
      }
      return served(peer, (services, address) -> services.pan().call(address, List.of(role)));
    }
    CommandWords port =
        new CommandWords(ValueFormat.quoted(words.text("SDP, a channel, a PSM or a UUID")));
    if (words.isEmpty() && port.skip("SDP")) {
      return carried(peer, CallTarget.of(CallTarget.Kind.SDP, 1));
    }
    String kinds = "RFCOMM, L2CAP, FORK, PPP or WINPPP";
    String kind = words.keyword(kinds);
    return switch (kind) {
      case "L2CAP" -> carried(peer, CallTarget.of(CallTarget.Kind.L2CAP, port.psm()));
      case "RFCOMM" -> {
        RemoteChannel where = channel(port);
        yield carried(
            peer, new CallTarget(CallTarget.Kind.RFCOMM, where.number(), where.service()));
      }
      case "FORK" -> {
        RemoteChannel where = channel(port);
        List<String> command = new ArrayList<>(words.command());
        while (!words.isEmpty()) {
          command.add(words.text("an argument"));
        }
        yield served(peer, (services, address) -> services.fork().call(address, where, command));
      }
      case "PPP", "WINPPP" -> {
        RemoteChannel where = channel(port);
        Optional<PppLogin> login = words.login();
        yield served(
            peer,
            (services, address) ->
                services.lan().call(address, where, kind.equals("WINPPP"), login));
      }
      default -> throw CommandWords.expected(kinds);
    };
  }

  private static RemoteChannel channel(CommandWords port) throws RadioException {
    return port.nextIs("\\d{1,3}")
        ? new RemoteChannel(Optional.empty(), port.channel())
        : new RemoteChannel(Optional.of(port.uuid()), 0);
  }

  private static Order.Action carried(String peer, CallTarget target) {
    return (controls, console) -> controls.switchboard().call(peer, target, console);
  }

  private static Order.Action served(String peer, ServiceCall call) {
    return (controls, console) ->
        controls
            .switchboard()
            .call(peer, address -> call.place(controls.services(), address), console);
  }
}
