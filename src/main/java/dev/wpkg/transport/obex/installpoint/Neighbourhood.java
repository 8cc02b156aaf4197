package dev.wpkg.transport.obex.installpoint;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Backend;
import dev.wpkg.bluetooth.kernel.Hci;
import java.io.IOException;
import java.util.List;

/** What Install Point asks of the radio. Each search and call waits for its turn there. */
interface Neighbourhood {
  List<Hci.Sighting> search() throws IOException;

  String nameOf(Address peer) throws IOException;

  /** Connects to Object Push. With {@code proof}, the peer must prove its bond. */
  Backend.Outlet connect(Address peer, boolean proof) throws IOException;

  /** Requires that a peer who is sending proves its bond. */
  void requireProof(Address peer) throws IOException;
}
