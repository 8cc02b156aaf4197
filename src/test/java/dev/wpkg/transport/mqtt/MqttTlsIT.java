package dev.wpkg.transport.mqtt;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Mosquitto;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.io.TempDir;

/**
 * A broker set up as docs/reference/mqtt.md says: TLS, certificates for devices, a password for the
 * operator, ACLs.
 */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class MqttTlsIT {
  private static final String PASSWORD = "operator-pass-4711";

  private final int forDevices = Shell.freePort();
  private final int forPeople = Shell.freePort();
  private Path folder;
  private Path hello;
  private Mosquitto broker;
  private Daemon daemon;

  @BeforeAll
  void start(@TempDir Path scratch) throws IOException {
    folder = scratch;
    Shell.sh(
            folder,
            """
            new='openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'
            $new -subj /CN=ca -keyout ca.key -out ca.crt
            $new -subj /CN=other -keyout other.key -out other.crt
            leaf="$new -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"
            $leaf -subj /CN=broker -addext subjectAltName=IP:127.0.0.1 -keyout broker.key -out broker.crt
            $leaf -subj /CN=gate-7 -keyout new.key -out gate.crt
            openssl ec -in new.key -out gate.key
            mosquitto_passwd -c -b passwords operator "$1"
            mosquitto_passwd -b passwords guest "$1"
            """,
            PASSWORD)
        .ok();
    String manual = Files.readString(Wpkg.CHECKOUT.resolve("docs/reference/mqtt.md"));
    Path acl =
        Files.writeString(
            folder.resolve("acl"), manual.replaceFirst("(?s).*```acl\n(.*?)```.*", "$1"));
    String tls =
        "certfile %1$s/broker.crt\nkeyfile %1$s/broker.key\ncafile %1$s/ca.crt\nacl_file %2$s"
            .formatted(folder, acl);
    broker =
        Mosquitto.start(
            folder.resolve("broker"),
            "listener " + forDevices + " 127.0.0.1",
            tls,
            "require_certificate true",
            "use_identity_as_username true",
            "listener " + forPeople + " 127.0.0.1",
            tls,
            "password_file " + folder.resolve("passwords"));
    daemon =
        Daemon.start(
            folder.resolve("home"),
            "device.id=gate-7",
            "trust.auth=open-sesame",
            "mqtt.url=mqtts://127.0.0.1:" + forDevices,
            "mqtt.ca=" + folder.resolve("ca.crt"),
            "mqtt.certificate=" + folder.resolve("gate.crt"),
            "mqtt.key=" + folder.resolve("gate.key"),
            "mqtt.download-timeout=1s");
    hello = Packages.script(folder.resolve("hello.wpk"), "echo hello", "%wpkg-auth: open-sesame");
    daemon.logged("connected to mqtts://");
  }

  @AfterAll
  void stop() {
    daemon.close();
    broker.close();
  }

  @Test
  void aPasswordAndAClientCertificateMeetOverTls() {
    assertThat(push("operator", PASSWORD, "127.0.0.1", "ca.crt").ok().out()).isEqualTo("hello\n");
  }

  @Test
  void aCertificateFromAnotherAuthorityOrForAnotherNameIsRefused() {
    assertThat(push("operator", PASSWORD, "127.0.0.1", "other.crt").err())
        .contains("unreachable", "is not trusted");
    assertThat(push("operator", PASSWORD, "localhost", "ca.crt").err())
        .contains("unreachable", "is not trusted");
  }

  @Test
  void aUserWithoutTheRightToPublishIsToldSo() {
    Shell.Result pushed = push("guest", PASSWORD, "127.0.0.1", "ca.crt");

    assertThat(pushed.exitCode()).isEqualTo(1);
    assertThat(pushed.err()).contains("not authorized", "ACL").doesNotContain(PASSWORD);
  }

  @Test
  void aDeviceWithAWrongPasswordReportsItWithoutRepeatingIt() throws IOException {
    String url = "mqtt.url=mqtts://guest:not-the-one@127.0.0.1:" + forPeople;
    try (Daemon wrong =
        Daemon.start(folder.resolve("wrong"), url, "mqtt.ca=" + folder.resolve("ca.crt"))) {
      wrong.logged("refused the login");

      assertThat(wrong.log() + wrong.wpkg("status").all())
          .contains("failed")
          .doesNotContain("not-the-one");
    }
  }

  @Test
  void aDownloadFromADeadServerEndsInAReceipt() {
    Shell.Result pushed =
        push(
            "operator",
            PASSWORD,
            "127.0.0.1",
            "ca.crt",
            "--url",
            "http://127.0.0.1:" + Shell.freePort() + "/x");

    assertThat(pushed.exitCode()).isEqualTo(3);
    assertThat(pushed.err())
        .contains("could not be downloaded", "Connection refused", "mqtt.download-timeout");
  }

  private Shell.Result push(
      String user, String password, String host, String ca, String... options) {
    ProcessBuilder push =
        Wpkg.builder(
            "push",
            hello,
            "mqtts://" + user + "@" + host + ":" + forPeople + "/gate-7",
            "--ca",
            ca,
            "--deadline",
            "60s");
    push.command(Stream.concat(push.command().stream(), Stream.of(options)).toList());
    push.environment().put("WPKG_MQTT_PASSWORD", password);
    return Shell.run(push.directory(folder.toFile()));
  }
}
