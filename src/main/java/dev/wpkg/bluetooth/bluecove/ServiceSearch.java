package dev.wpkg.bluetooth.bluecove;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Fault;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import javax.bluetooth.DeviceClass;
import javax.bluetooth.DiscoveryAgent;
import javax.bluetooth.DiscoveryListener;
import javax.bluetooth.LocalDevice;
import javax.bluetooth.RemoteDevice;
import javax.bluetooth.ServiceRecord;
import javax.bluetooth.UUID;

/** One SDP look-up, made synchronous. */
final class ServiceSearch implements DiscoveryListener {
  private static final int GAVE_UP = -1;

  private final List<String> urls = new CopyOnWriteArrayList<>();
  private final CompletableFuture<Integer> outcome = new CompletableFuture<>();

  private ServiceSearch() {}

  /** Returns the URL of a plain RFCOMM stream to the peer's service. */
  static String find(Address peer, ObexServiceRecord service) throws IOException {
    ServiceSearch search = new ServiceSearch();
    DiscoveryAgent agent = LocalDevice.getLocalDevice().getDiscoveryAgent();
    int id =
        agent.searchServices(
            null, new UUID[] {new UUID(service.uuid)}, new RemoteDevice(peer.digits()) {}, search);
    int code = search.outcome.completeOnTimeout(GAVE_UP, 45, TimeUnit.SECONDS).join();
    if (code == GAVE_UP) {
      agent.cancelServiceSearch(id);
    }
    if (!search.urls.isEmpty()) {
      return search.urls.get(0).replaceFirst("^btgoep:", "btspp:");
    }
    throw code == SERVICE_SEARCH_COMPLETED || code == SERVICE_SEARCH_NO_RECORDS
        ? Fault.SERVICE_NOT_FOUND.because(peer + " does not offer Object Push now")
        : Fault.HCI_ERR_PAGE_TIMEOUT.because(peer + " is out of range or switched off");
  }

  @Override
  public void servicesDiscovered(int id, ServiceRecord[] records) {
    for (ServiceRecord record : records) {
      String url = record.getConnectionURL(ServiceRecord.NOAUTHENTICATE_NOENCRYPT, false);
      if (url != null && !url.startsWith("btl2cap:")) {
        urls.add(url);
      }
    }
  }

  @Override
  public void serviceSearchCompleted(int id, int code) {
    outcome.complete(code);
  }

  @Override
  public void deviceDiscovered(RemoteDevice device, DeviceClass type) {}

  @Override
  public void inquiryCompleted(int type) {}
}
