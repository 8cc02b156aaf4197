package dev.wpkg.transport.ssh;

import dev.wpkg.api.Internal;
import dev.wpkg.format.SshKey;
import dev.wpkg.settings.Home;
import java.io.IOException;
import org.apache.sshd.common.config.keys.PublicKeyEntry;

/** The half of the host key that belongs in a client's {@code known_hosts}. */
@Internal
public final class PublicHostKey {
  private PublicHostKey() {}

  /** Returns the key, which is made now if the device has none yet. */
  public static SshKey of(Home home) throws IOException {
    return SshKey.parse(PublicKeyEntry.toString(HostKey.of(home).pair().getPublic()));
  }
}
