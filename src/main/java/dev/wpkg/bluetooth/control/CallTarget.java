package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.kernel.Protocol;
import dev.wpkg.bluetooth.sdp.Uuid;
import java.util.Optional;

/**
 * What a CALL asks for at the peer, for a link that a client carries.
 *
 * @param port a channel or PSM; 0 while {@code service} has not been looked up
 */
record CallTarget(Kind kind, int port, Optional<Uuid> service) {
  enum Kind {
    SDP,
    RFCOMM,
    L2CAP
  }

  static CallTarget of(Kind kind, int port) {
    return new CallTarget(kind, port, Optional.empty());
  }

  Protocol protocol() {
    return kind == Kind.RFCOMM ? Protocol.RFCOMM : Protocol.L2CAP;
  }
}
