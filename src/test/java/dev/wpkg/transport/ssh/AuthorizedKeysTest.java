package dev.wpkg.transport.ssh;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.format.SshKey;
import dev.wpkg.os.Durable;
import dev.wpkg.settings.Home;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class AuthorizedKeysTest {
  @TempDir static Path scratch;
  private static String line;
  private static AuthorizedKeys keys;

  @BeforeAll
  static void makeKey() throws IOException {
    line = Shell.text(Path.of(Packages.key(scratch.resolve("id")) + ".pub")).strip();
    Home home = Home.at(scratch);
    home.create();
    keys = new AuthorizedKeys(home);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          ''                                     | true
          restrict,no-X11-forwarding             | true
          environment="A=b, \\"c\\""             | true
          from="10.0.0.0/8"                      | true
          from="192.168.0.1,10.1.*"              | true
          from="10.1.2.4"                        | false
          from="10.0.0.0/8,!10.1.2.3"            | false
          from="*,!bad.example.com"              | false
          from="::/0"                            | false
          from=10.1.2.3                          | false
          command="/usr/bin/backup"              | false
          restrict,COMMAND="x"                   | false
          expiry-time="29990101"                 | false
          cert-authority                         | false
          verify-required                        | false
          no-pty command="x"                     | false
          '#'                                    | false
          """)
  void optionIsEnforcedOrAdmitsNoOne(String options, boolean admitted) throws IOException {
    write((options + " " + line + "\n").getBytes(UTF_8));

    assertThat(admits()).isEqualTo(admitted);
  }

  @Test
  void badLineIsNamedAndTheOthersWork() throws IOException {
    write(("command=\"x\" " + line + "\r\n" + line + "\r\n").getBytes(StandardCharsets.UTF_16));

    assertThat(admits()).isTrue();
    assertThat(keys.diagnose().get(0).detail()).contains("line 1", "its option command");
  }

  @ParameterizedTest
  @CsvSource({
    "cat id, ssh-keygen -y",
    "puttygen id -o id.ppk; cat id.ppk, puttygen -L",
    "puttygen id -O public | sed 3d, damaged or cut off",
    "echo my laptop, expected a public key"
  })
  void whatIsNoPublicKeyIsNamedOnceAndTheNextLineWorks(String making, String advice)
      throws IOException {
    write((Shell.sh(scratch, making).ok().out() + line).getBytes(UTF_8));

    assertThat(admits()).isTrue();
    assertThat(keys.diagnose()).hasSize(1);
    assertThat(keys.diagnose().get(0).detail()).contains("line 1", advice);
  }

  @Test
  void fileThatAnyoneCanWriteAdmitsNoOne() throws IOException {
    write(line.getBytes(UTF_8));
    Files.setPosixFilePermissions(keys.file(), PosixFilePermissions.fromString("rw-rw-rw-"));

    assertThat(admits()).isFalse();
  }

  private static void write(byte[] content) throws IOException {
    Durable.write(keys.file(), content);
  }

  private static boolean admits() throws IOException {
    return keys.admits(SshKey.parse(line), InetAddress.getByName("10.1.2.3"));
  }
}
