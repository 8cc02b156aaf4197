package dev.wpkg.bluetooth.control;

import dev.wpkg.bluetooth.kernel.Protocol;
import dev.wpkg.bluetooth.sdp.Uuid;
import java.util.Optional;

/**
 * What a CALL asks for at the peer.
 *
 * @param port a channel or PSM; 0 while {@code service} has not been looked up
 * @param refusal a type of call that is not offered
 */
record CallTarget(Kind kind, int port, Optional<Uuid> service, Optional<String> refusal) {
  enum Kind {
    SDP,
    RFCOMM,
    L2CAP
  }

  static CallTarget of(Kind kind, int port) {
    return new CallTarget(kind, port, Optional.empty(), Optional.empty());
  }

  static CallTarget service(Uuid service) {
    return new CallTarget(Kind.RFCOMM, 0, Optional.of(service), Optional.empty());
  }

  static CallTarget notOffered(String type) {
    return new CallTarget(Kind.RFCOMM, 0, Optional.empty(), Optional.of(type));
  }

  Protocol protocol() {
    return kind == Kind.RFCOMM ? Protocol.RFCOMM : Protocol.L2CAP;
  }
}
