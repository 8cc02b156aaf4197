package dev.wpkg.transport.ssh;

import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.ListeningTransport;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.Transport;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Serves {@code /in}, {@code /out} and {@code run} by SSH. It loads no library while it is off. */
public final class SshTransport implements Transport, ListeningTransport {
  static final String NAME = "ssh";
  static final String USER = "wpkg";
  private static final Logger LOG = LoggerFactory.getLogger(SshTransport.class);

  private final Station station;
  private volatile @Nullable SshListener server;

  public SshTransport(Station station) {
    this.station = station;
  }

  /** Says what would keep users out. */
  public static List<Finding> diagnose(Home home, Settings settings) {
    if (settings.get(SshSettings.PORT).isEmpty()) {
      return List.of();
    }
    List<Finding> findings = new ArrayList<>(new AuthorizedKeys(home).diagnose());
    if (Host.program("rsync").isEmpty()) {
      findings.add(Finding.warning(NAME, Rsync.MISSING));
    }
    return findings;
  }

  @Override
  public String name() {
    return NAME;
  }

  @Override
  public void start() throws IOException {
    Optional<Integer> wanted = station.settings().get(SshSettings.PORT);
    if (wanted.isEmpty()) {
      station.health().report(NAME, Health.State.OFF, "ssh.port is off");
      return;
    }
    HostKey hostKey = HostKey.of(station.home());
    AuthorizedKeys keys = new AuthorizedKeys(station.home());
    Optional<HostKey> ecdsa = ecdsaKey();
    server = new SshListener(station, hostKey, ecdsa, keys);
    int port;
    try {
      port = server.listen(station.listen(), wanted.get());
    } catch (IOException | RuntimeException e) {
      throw station.cannotListen(SshSettings.PORT, wanted.get(), e);
    }
    String detail =
        "%s, user %s, keys in %s, host key %s"
                .formatted(station.url("ssh", port), USER, keys.file(), hostKey.fingerprint())
            + ecdsa.map(key -> " (ECDSA " + key.fingerprint() + ")").orElse("");
    station.health().listening(NAME, port, detail);
  }

  @Override
  public void stop() {
    if (server != null) {
      server.stop();
    }
  }

  /** An upgraded device whose etc/ is read-only must stay reachable by its first key. */
  private Optional<HostKey> ecdsaKey() {
    try {
      return Optional.of(HostKey.ecdsaOf(station.home()));
    } catch (IOException e) {
      LOG.warn("ssh: clients without Ed25519 cannot connect: {}", Failures.reason(e));
      return Optional.empty();
    }
  }
}
