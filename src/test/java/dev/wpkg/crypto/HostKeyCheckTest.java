package dev.wpkg.crypto;

import static org.assertj.core.api.Assertions.assertThat;

import com.jcraft.jsch.JSchException;
import com.jcraft.jsch.JSchHostKeyException;
import com.jcraft.jsch.Session;
import dev.wpkg.testing.OpenSsh;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Each kind of known_hosts line gets the verdict that OpenSSH's client gives on the same sshd. */
class HostKeyCheckTest {
  @TempDir static Path folder;
  private static OpenSsh plain;
  private static OpenSsh certified;

  @BeforeAll
  static void start() throws IOException {
    Stream.of("user", "ca", "other").forEach(name -> Packages.key(folder.resolve(name)));
    plain = new OpenSsh(folder.resolve("plain"), "");
    certified =
        new OpenSsh(
            folder.resolve("certified"),
            "HostCertificate " + folder.resolve("certified/host_key-cert.pub"));
    Shell.sh(
            folder,
            "ssh-keygen -q -s ca -h -I test -n 127.0.0.1 certified/host_key.pub plain/host_key.pub")
        .ok();
    for (OpenSsh server : List.of(plain, certified)) {
      server.start().authorise(folder.resolve("user.pub"));
    }
  }

  @AfterAll
  static void stop() {
    plain.close();
    certified.close();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      true  | plain     | HOST KEY
      false | plain     | HOST OTHER
      true  | plain     | HOST OTHER; HOST KEY
      false | plain     | @revoked * KEY; HOST KEY
      false | plain     | HOST KEY; @revoked [127.0.?.*]:* KEY
      false | plain     | HOST KEY; @revoked * CERTIFICATE
      true  | plain     | HOST KEY; @revoked *,!HOST KEY; @revoked * OTHER
      true  | plain     | elsewhere,[127.*]:* KEY
      false | plain     | *,!*127.0.0.1* KEY
      true  | plain     | 127.0.0.1 KEY
      false | plain     | 127.0.0.1 KEY; HOST OTHER
      false | plain     | 127.0.0.1 KEY; @revoked 127.0.0.1 KEY
      false | plain     | @cert-authority * KEY
      false | plain     | @unknown HOST KEY;  # HOST KEY
      true  | plain     | HOST ssh-ed25519 AAAA; broken; HOST KEY
      true  | certified | @cert-authority * CA
      true  | certified | @cert-authority 127.0.0.* CA
      false | certified | @cert-authority *,!*127.0.0.1* CA
      false | certified | @cert-authority * OTHER; * CA
      false | certified | @cert-authority * CA; @revoked * CA
      false | certified | @cert-authority * CA; @revoked * KEY
      true  | certified | @cert-authority * CA; @revoked elsewhere CA
      true  | certified | HOST KEY
      """)
  void theVerdictIsOpenSshs(boolean accepted, String kind, String lines) throws Exception {
    int port = (kind.equals("plain") ? plain : certified).port();
    Map<String, String> words =
        Map.of(
            "HOST",
            "[127.0.0.1]:" + port,
            "KEY",
            key(kind + "/host_key"),
            "CERTIFICATE",
            key(kind + "/host_key-cert"),
            "OTHER",
            key("other"),
            "CA",
            key("ca"));
    Path file =
        Files.writeString(
            folder.resolve("known_hosts"),
            Pattern.compile("[A-Z]{2,}")
                    .matcher(lines.replace("; ", "\n"))
                    .replaceAll(word -> words.getOrDefault(word.group(), word.group()))
                + "\n");

    Shell.Result ssh =
        Shell.run(
            "ssh",
            "-F",
            "/dev/null",
            "-oBatchMode=yes",
            "-oStrictHostKeyChecking=yes",
            "-oUpdateHostKeys=no",
            "-oKexAlgorithms=curve25519-sha256",
            "-oGlobalKnownHostsFile=/dev/null",
            "-oUserKnownHostsFile=" + file,
            "-oPreferredAuthentications=none",
            "-p",
            port,
            "127.0.0.1");

    assertThat(ssh.err().contains("Permission denied"))
        .as("ssh got to the login: %s", ssh.err())
        .isEqualTo(accepted);
    assertThat(connects(file, port)).isEqualTo(accepted);
  }

  private static boolean connects(Path knownHosts, int port) throws IOException, JSchException {
    Session session = SshClients.session(OpenSsh.USER, "127.0.0.1", port);
    session.setHostKeyRepository(
        new HostKeyCheck(KnownHostLines.read(List.of(knownHosts)), session));
    session.setIdentityRepository(SshClients.identity(folder.resolve("user")));
    try {
      session.connect();
      return true;
    } catch (JSchHostKeyException refused) {
      return false;
    } finally {
      session.disconnect();
    }
  }

  private static String key(String name) {
    return Shell.text(folder.resolve(name + ".pub")).strip();
  }
}
