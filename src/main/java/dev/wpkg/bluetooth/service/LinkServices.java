package dev.wpkg.bluetooth.service;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Radio;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** The services that one radio's control socket can use. Each is made when it is first needed. */
@Internal
public final class LinkServices {
  private final Radio radio;
  private final Consumer<ServedLink> ring;
  private @Nullable ForkService fork;
  private @Nullable LanAccessService lan;
  private @Nullable PanService pan;

  /** {@code ring} hears of each call that a service answers. */
  public LinkServices(Radio radio, Consumer<ServedLink> ring) {
    this.radio = radio;
    this.ring = ring;
  }

  public synchronized ForkService fork() {
    if (fork == null) {
      fork = new ForkService(radio);
    }
    return fork;
  }

  public synchronized LanAccessService lan() {
    if (lan == null) {
      lan = new LanAccessService(radio, ring);
    }
    return lan;
  }

  public synchronized PanService pan() {
    if (pan == null) {
      pan = new PanService(radio, ring);
    }
    return pan;
  }
}
