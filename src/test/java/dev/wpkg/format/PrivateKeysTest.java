package dev.wpkg.format;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class PrivateKeysTest {
  @TempDir Path scratch;

  private SshKey publicKey(String name) throws IOException {
    return SshKey.parse(Files.readString(scratch.resolve(name + ".pub")));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '~',
      quoteCharacter = '`',
      textBlock =
          """
          ed25519     ~ cp key f
          ed25519     ~ cp key f; ssh-keygen -q -p -a 1 -N sesame -f f
          ed25519     ~ sed 's/$/\\r/' key | iconv -t UTF-16 > f
          ed25519     ~ (echo 'key: |'; sed 's/^/  /' other key) > f
          ed25519     ~ (printf '{"key": "'; sed 's/$/\\\\n/' key | tr -d '\\n'; echo '"}') > f
          ed25519     ~ (head -c 1048400 /dev/zero; cat key) > f
          ed25519     ~ puttygen key -o f
          ed25519     ~ echo sesame > p; puttygen key -P --new-passphrase p --ppk-param passes=1 -o f
          ecdsa       ~ cp key f; ssh-keygen -q -p -N '' -m PKCS8 -f f
          rsa -b 1024 ~ cp key f; ssh-keygen -q -p -N '' -m PEM -f f
          """)
  void aKeyIsKnownInAnyFormByItsPublicHalf(String type, String save) throws IOException {
    Sh.run(
        scratch,
        "for name in key other third; do ssh-keygen -q -N '' -f $name -t %s; done; %s"
            .formatted(type, save));

    PrivateKeys keys = PrivateKeys.in(scratch.resolve("f"));

    assertThat(keys.match(publicKey("key"))).isTrue();
    assertThat(keys.match(publicKey("third"))).isFalse();
  }

  @ParameterizedTest
  @ValueSource(strings = {"genpkey -algorithm ed25519", "genrsa -aes128 -passout pass:sesame 1024"})
  void aTlsKeyIsFound(String command) throws IOException {
    Sh.run(scratch, "openssl " + command + " > f");

    assertThat(PrivateKeys.in(scratch.resolve("f")).isEmpty()).isFalse();
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "ssh-keygen -q -N '' -t ed25519 -f key; cp key.pub f",
        "cp \"$(command -v ssh-keygen)\" f",
        "printf -- '-----BEGIN PRIVATE KEY-----\\nyours goes here\\n-----END PRIVATE KEY-----' > f"
      })
  void whatOnlySpeaksOfKeysIsNone(String command) throws IOException {
    Sh.run(scratch, command);

    assertThat(PrivateKeys.in(scratch.resolve("f")).isEmpty()).isTrue();
  }
}
