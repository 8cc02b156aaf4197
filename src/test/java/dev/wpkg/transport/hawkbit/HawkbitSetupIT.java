package dev.wpkg.transport.hawkbit;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.settings.Home;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.ServerCertificate;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.StockServer;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.hawkbit.StandInAction.State;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Daemons with other settings than those of {@link HawkbitIT}. */
class HawkbitSetupIT {
  @TempDir Path folder;

  @Test
  void withoutItsUrlItIsOffAndLoadsNothing() throws IOException {
    Path classes = folder.resolve("classes.log");
    try (Daemon daemon =
        daemon().env("WPKG_JAVA_OPTS", "-Xlog:class+load:file=" + classes).start()) {
      assertThat(status(daemon).state()).isEqualTo(Health.State.OFF);
      assertThat(Shell.text(classes))
          .contains("HawkbitTransport")
          .doesNotContain("DdiClient", "HawkbitPoller");
      assertThat(daemon.state().resolve("hawkbit")).doesNotExist();
    }
  }

  @Test
  void aGatewayTokenRegistersTheDeviceWhichRunsASignedPackageThroughTlsAndAProxy()
      throws Exception {
    ServerCertificate certificate = ServerCertificate.make(folder.resolve("tls"), "IP:127.0.0.1");
    Path key = Packages.key(folder.resolve("ops"));
    try (HawkbitStandIn server = new HawkbitStandIn(certificate.context());
        StockServer proxy = StockServer.tinyproxy(folder.resolve("proxy"));
        Daemon daemon =
            daemon(
                "proxy.url=http://" + StockServer.PROXY_LOGIN + "@127.0.0.1:" + proxy.port(),
                "proxy.bypass=nothing.test",
                "hawkbit.url=" + server.url() + "/DEFAULT/",
                "hawkbit.ca=" + certificate.pem(),
                "hawkbit.consent=false",
                "hawkbit.gateway-token=" + HawkbitStandIn.GATEWAY_TOKEN)) {
      server.registered = false;
      server.sleep = "00:00:01";
      server.mostAttributes = 1;
      daemon.trust(key);
      StandInAction action =
          new StandInAction(Packages.signed(folder.resolve("signed.wpk"), key, "true"));
      action.state = State.WAITING_FOR_CONFIRMATION;
      server.assign(action);
      daemon.start();

      daemon.until("it has polled again", () -> server.polls.get() > 1);
      assertThat(status(daemon).detail()).contains("every 1s", "waits for confirmation");
      assertThat(action.state).isEqualTo(State.WAITING_FOR_CONFIRMATION);
      assertThat(action.offsets).isEmpty();

      // From here on only the job's own events can bring on a poll in time.
      action.state = State.RUNNING;
      daemon.until("it is downloaded", () -> !action.offsets.isEmpty());
      server.sleep = "01:00:00";
      daemon.until("the action ends", () -> !action.isOpen());
      daemon.until("the new sleep counts", () -> status(daemon).detail().endsWith("every 1h"));

      assertThat(action.state).isEqualTo(State.FINISHED);
      assertThat(daemon.receipt("signed").signer()).contains("ops");
      assertThat(server.attributePuts).as("refused facts are not sent again").hasValue(1);
      assertThat(proxy.log())
          .contains("CONNECT " + server.url().substring("https://".length()))
          .doesNotContain(HawkbitStandIn.GATEWAY_TOKEN);
      assertThat(daemon.log())
          .contains("cannot report the facts")
          .doesNotContain(HawkbitStandIn.GATEWAY_TOKEN, "proxy-secret");
    }
  }

  private Daemon daemon(String... settings) throws IOException {
    return new Daemon(folder.resolve("home"), settings)
        .set("ftp.port=off")
        .set("ssh.port=off")
        .set("http.port=off");
  }

  private static Health.Report status(Daemon daemon) throws IOException {
    return Health.read(Home.at(daemon.home())).stream()
        .filter(report -> report.name().equals("hawkbit"))
        .findFirst()
        .orElseThrow();
  }
}
