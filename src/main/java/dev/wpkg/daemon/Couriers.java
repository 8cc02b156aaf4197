package dev.wpkg.daemon;

import static java.util.Objects.requireNonNull;

import dev.wpkg.job.Courier;
import dev.wpkg.job.Parcel;
import dev.wpkg.transport.Transport;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * The built-in couriers by scheme. An operator's route can call it as the bean {@code couriers}.
 */
public final class Couriers {
  private final Map<String, Courier> byScheme = new HashMap<>();

  Couriers(List<Transport> transports) {
    for (Transport transport : transports) {
      transport
          .couriers()
          .forEach(courier -> courier.schemes().forEach(scheme -> byScheme.put(scheme, courier)));
    }
  }

  public boolean serves(Parcel parcel) {
    return byScheme.containsKey(parcel.address().scheme());
  }

  public void deliver(Parcel parcel) throws IOException {
    requireNonNull(byScheme.get(parcel.address().scheme())).deliver(parcel);
  }
}
