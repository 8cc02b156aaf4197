package dev.wpkg.daemon;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Status;
import dev.wpkg.settings.Home;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.SshUser;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Transport;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What becomes of a transport that cannot start. */
class TransportStartIT {
  private static final List<String> LISTENERS = List.of("ftp", "ssh", "http", "obex");

  @TempDir Path scratch;

  private static List<Health.Report> listeners(Daemon daemon) throws IOException {
    return Health.read(Home.at(daemon.home())).stream()
        .filter(report -> LISTENERS.contains(report.name()))
        .toList();
  }

  private static void awaitListeners(Daemon daemon) {
    daemon.until(
        "every listener is up",
        () -> listeners(daemon).stream().allMatch(report -> report.state() == Health.State.UP));
  }

  private static ServerSocket takePort() throws IOException {
    return new ServerSocket(Shell.freePort(), 1, InetAddress.getLoopbackAddress());
  }

  @Test
  void aListenerComesUpOnceItsPortIsFree() throws IOException {
    try (Daemon daemon = new Daemon(scratch.resolve("home"))) {
      try (ServerSocket ftp = takePort();
          ServerSocket ssh = takePort();
          ServerSocket http = takePort();
          ServerSocket obex = takePort()) {
        daemon
            .set("ftp.port=" + ftp.getLocalPort())
            .set("ssh.port=" + ssh.getLocalPort())
            .set("http.port=" + http.getLocalPort())
            .set("obex.tcp-port=" + obex.getLocalPort())
            .start();
        assertThat(listeners(daemon))
            .hasSize(4)
            .allMatch(report -> report.detail().matches(".*already in use.*tried again.*"));
      }
      awaitListeners(daemon);

      Packages.script(scratch.resolve("a.wpk"), "true");
      new SshUser(daemon, scratch)
          .sh(
              """
              curl -sS -T a.wpk $1/in/ftp.wpk
              scp a.wpk device:ssh.wpk
              curl -fsS --oauth2-bearer $2 -T a.wpk 127.0.0.1:$3/api/packages/http.wpk?wait=60s
              cp a.wpk obex.wpk
              "$4" obexput tcp://127.0.0.1:$5 obex.wpk --home sender
              """,
              daemon.ftp(),
              Daemon.TOKEN,
              daemon.port("http"),
              Wpkg.LAUNCHER,
              daemon.port("obex"))
          .ok();
      for (String listener : List.of("ftp", "ssh", "http")) {
        assertThat(daemon.receipt(listener).status()).isEqualTo(Status.SUCCEEDED);
      }
      assertThat(daemon.receipt("obex").status()).as("it is unsigned").isEqualTo(Status.REJECTED);
      assertThat(daemon.stop()).isZero();
    }
  }

  @Test
  void aListenerComesUpOnceTheDeviceHasItsAddress() throws IOException {
    try (Daemon daemon =
        new Daemon(scratch.resolve("home"), "listen=192.0.2.7", "obex.tcp-port=6500")
            .launchedBy(
                "unshare", "-rn", "sh", "-c", "ip link set lo up; exec \"$@\"", "sh", Wpkg.LAUNCHER)
            .start()) {
      assertThat(listeners(daemon))
          .hasSize(4)
          .allMatch(report -> report.detail().contains("Set listen to an address of this device"));

      Shell.sh(
              scratch,
              "nsenter -t $1 -U -n --preserve-credentials ip address add 192.0.2.7/32 dev lo",
              daemon.pid())
          .ok();

      awaitListeners(daemon);
    }
  }

  @Test
  void theBluetoothControlSocketComesUpOnceItsPortIsFree() throws IOException {
    try (Daemon daemon =
        new Daemon(
            scratch.resolve("home"),
            "ftp.port=off",
            "ssh.port=off",
            "http.port=off",
            "bluetooth.backend=bluecove",
            "bluetooth.adapter=hci99")) {
      int port;
      try (ServerSocket taken = takePort()) {
        port = taken.getLocalPort();
        daemon.set("bluetooth.control-port=" + port).start().logged("tried again");
      }

      daemon.logged("bluetooth-control: on port " + port);
      try (Socket client = new Socket(InetAddress.getLoopbackAddress(), port)) {
        assertThat(client.getInputStream().read()).as("its greeting").isPositive();
      }
    }
  }

  @Test
  void aFailureNamesItsRootCause() throws IOException {
    Home home = Home.at(scratch);
    home.create();

    new TransportStarter(new Health(home)).start(new Broken());

    assertThat(Health.read(home))
        .singleElement()
        .satisfies(
            report -> {
              assertThat(report.state()).isEqualTo(Health.State.FAILED);
              assertThat(report.detail()).contains("NumberFormatException", "no number");
            });
  }

  /** Fails as a library does whose class cannot be initialised. */
  private static final class Broken implements Transport {
    private static final class Library {
      static final int VALUE = Integer.parseInt("no number");
    }

    @Override
    public String name() {
      return "broken";
    }

    @Override
    public void start() {
      assertThat(Library.VALUE).isZero();
    }

    @Override
    public void stop() {}
  }
}
