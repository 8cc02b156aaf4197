package dev.wpkg.transport.remote;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Courier;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.Transport;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The pollers, and the couriers for every address that names a server or a local path. */
public final class RemoteTransport implements Transport {
  static final String NAME = "remote";

  private static final Logger LOG = LoggerFactory.getLogger(RemoteTransport.class);

  private final Station station;
  private final ReplyDestinations destinations;
  private final Map<String, ReturnAddress> polled = new TreeMap<>();
  private final List<FolderPoller> pollers = new CopyOnWriteArrayList<>();

  public RemoteTransport(Station station) {
    this.station = station;
    destinations = new ReplyDestinations(station);
    station
        .settings()
        .family(RemoteSettings.URL)
        .forEach((name, url) -> url.ifPresent(address -> polled.put(name, address)));
  }

  /** Says what would keep replies from leaving. */
  public static List<Finding> diagnose(Home home, Settings settings) {
    List<Finding> findings = new ArrayList<>();
    if (Stream.of("ssh", "ssh-keygen", "rsync").allMatch(name -> Host.program(name).isPresent())) {
      findings.add(Finding.ok("replies", "SSH servers must authorise " + SshFiles.publicKey(home)));
    } else {
      findings.add(
          Finding.warning(
              "replies", "scp, sftp and rsync addresses need: apt install openssh-client rsync"));
    }
    try {
      TrustedCertificates.added(settings);
    } catch (IOException e) {
      findings.add(Finding.warning("replies", Failures.reason(e)));
    }
    return findings;
  }

  @Override
  public String name() {
    return NAME;
  }

  @Override
  public void start() {
    try {
      // Made now, so that an operator can authorise it before the first reply is due.
      SshFiles.privateKey(station.home());
    } catch (IOException e) {
      LOG.warn("replies: {}", Failures.reason(e));
    }
    if (polled.isEmpty()) {
      station.health().report(NAME, Health.State.OFF, "no remote.url.NAME is set");
    }
    polled.forEach(
        (name, address) -> {
          if (name.matches("\\w[\\w.-]{0,63}")) {
            FolderPoller poller = new FolderPoller(station, destinations, name, address);
            pollers.add(poller);
            poller.start();
          } else {
            String why = "expected up to 64 letters, digits and _ . - after remote.url.";
            station.health().report(NAME + " " + name, Health.State.FAILED, why);
          }
        });
  }

  @Override
  public List<Courier> couriers() {
    return List.of(
        new AddressCourier(destinations),
        new PolledCourier(destinations, polled, station.device().facts().id()));
  }

  @Override
  public void stop() {
    pollers.forEach(FolderPoller::stop);
  }
}
