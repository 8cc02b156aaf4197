package dev.wpkg.transport.obex.installpoint;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Backend;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.bluez.Adapter;
import dev.wpkg.bluetooth.kernel.Hci;
import dev.wpkg.bluetooth.kernel.Protocol;
import dev.wpkg.bluetooth.obex.ObexClient;
import dev.wpkg.bluetooth.sdp.Uuid;
import dev.wpkg.bluetooth.service.PeerList;
import dev.wpkg.bluetooth.service.RemoteChannel;
import java.io.IOException;
import java.util.List;
import java.util.Optional;

/** The devices in a radio's range. It makes its own calls, since no back end can demand a bond. */
record RadioNeighbourhood(Radio radio) implements Neighbourhood {
  /** About 5 s, which is also how long a reply may wait for its turn. */
  private static final int SEARCH_LENGTH = 4;

  private static final int SDP_PSM = 1;

  @Override
  public List<Hci.Sighting> search() throws IOException {
    return radio.inTurn(
        adapter -> adapter.hci().inquire(Hci.GENERAL_INQUIRY, SEARCH_LENGTH, seen -> {}));
  }

  @Override
  public String nameOf(Address peer) throws IOException {
    return radio.inTurn(adapter -> adapter.hci().nameOf(peer));
  }

  @Override
  public Backend.Outlet connect(Address peer, boolean proof) throws IOException {
    return ObexClient.connect(
        new RemoteChannel(Optional.of(Uuid.OBJECT_PUSH), 0)
            .call(radio, peer, proof)
            .channel()
            .link(),
        false);
  }

  @Override
  public void requireProof(Address peer) throws IOException {
    Adapter adapter = radio.adapter();
    if (!adapter.hci().baseband(peer).encrypted() && adapter.isBonded(peer)) {
      // Object Push asks for no encryption. A channel that does ask turns it on for the whole link.
      adapter.hci().connect(Protocol.L2CAP, peer, SDP_PSM, true).close();
    }
    PeerList.requireProof(adapter, peer);
  }
}
