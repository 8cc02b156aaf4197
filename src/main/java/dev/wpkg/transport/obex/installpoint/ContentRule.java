package dev.wpkg.transport.obex.installpoint;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.kernel.Hci;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.function.IntPredicate;
import java.util.regex.Pattern;

/**
 * One line of installpoint.conf: a file, and who gets it.
 *
 * @param word asks for the file, in lower case; empty for a file that is offered unasked
 * @param peers who may get it; empty for anyone
 * @param deviceClass holds for the classes of device that get it
 * @param signal the weakest signal that will do, in dBm
 */
record ContentRule(
    Path file,
    Optional<String> word,
    List<Address> peers,
    Optional<Pattern> name,
    IntPredicate deviceClass,
    OptionalInt signal) {
  boolean lists(Address peer) {
    return peers.isEmpty() || peers.contains(peer);
  }

  /** Checks all but the name, which may take a call to learn. */
  boolean suits(Hci.Sighting seen) {
    return word.isEmpty()
        && lists(seen.address())
        && deviceClass.test(seen.deviceClass())
        && (signal.isEmpty() || seen.signal().orElse(Integer.MIN_VALUE) >= signal.getAsInt());
  }
}
