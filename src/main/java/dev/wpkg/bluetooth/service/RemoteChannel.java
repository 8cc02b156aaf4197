package dev.wpkg.bluetooth.service;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.kernel.Channel;
import dev.wpkg.bluetooth.kernel.Hci;
import dev.wpkg.bluetooth.kernel.Protocol;
import dev.wpkg.bluetooth.sdp.SdpClient;
import dev.wpkg.bluetooth.sdp.Uuid;
import java.io.IOException;
import java.util.Optional;

/**
 * An RFCOMM channel of a peer.
 *
 * @param service is looked up first, if given
 * @param number the channel where there is no such record; 0 for none
 */
@Internal
public record RemoteChannel(Optional<Uuid> service, int number) {
  /** A call that was answered, and the channel that it went to. */
  public record Answered(Channel channel, int number) {}

  /** Calls in the radio's turn. With {@code proof}, the peer must prove its bond. */
  public Answered call(Radio radio, Address peer, boolean proof) throws IOException {
    return radio.inTurn(
        adapter -> {
          int found = find(adapter.hci(), peer);
          Channel channel = adapter.hci().connect(Protocol.RFCOMM, peer, found, proof);
          try {
            if (proof) {
              PeerList.requireProof(adapter, peer);
            }
            return new Answered(channel, found);
          } catch (IOException e) {
            channel.close();
            throw e;
          }
        });
  }

  private int find(Hci hci, Address peer) throws IOException {
    if (service.isEmpty()) {
      return number;
    }
    try (SdpClient sdp = new SdpClient(SdpClient.connect(hci, peer))) {
      return sdp.channelOf(service.get());
    } catch (RadioException e) {
      if (number == 0 || e.code() != Fault.SERVICE_NOT_FOUND.code()) {
        throw e;
      }
      return number;
    }
  }
}
