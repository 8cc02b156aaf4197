package dev.wpkg.format.age;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.format.Rejection;
import dev.wpkg.testing.Shell;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The library against Debian's age, at the edges of its chunks and of its header. */
class AgeTest {
  private static final int CHUNK = 64 << 10;

  @TempDir Path folder;
  private AgeIdentities keys;
  private String recipient;

  @BeforeEach
  void makeKey() throws IOException {
    Shell.sh(folder, "age-keygen -o key").ok();
    keys = AgeIdentities.read(folder.resolve("key"));
    recipient = keys.recipients().get(0);
  }

  private static byte[] random(int size) {
    byte[] bytes = new byte[size];
    new Random(size).nextBytes(bytes);
    return bytes;
  }

  private Path encrypted(byte[] plain, List<String> recipients) throws IOException {
    Path file = folder.resolve("ours.age");
    try (OutputStream out = AgeRecipients.encrypt(Files.newOutputStream(file), recipients)) {
      out.write(plain);
    }
    return file;
  }

  private static byte[] decrypted(Path file, AgeIdentities with) throws Rejection, IOException {
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    AgeDecryption.decrypt(file, with, out);
    return out.toByteArray();
  }

  private AgeIdentities another() throws IOException {
    return AgeIdentities.read(Files.write(folder.resolve("another"), AgeIdentities.generate()));
  }

  private void assertRefused(Path file, AgeIdentities with, String... codes) {
    assertThatThrownBy(() -> decrypted(file, with))
        .isInstanceOfSatisfying(
            Rejection.class, why -> assertThat(why.code()).isIn((Object[]) codes));
  }

  @ParameterizedTest
  @ValueSource(
      ints = {0, 1, CHUNK - 185, CHUNK - 184, CHUNK - 183, CHUNK - 1, CHUNK, CHUNK + 1, 2 * CHUNK})
  void eachSideReadsWhatTheOtherWrites(int size) throws Rejection, IOException {
    byte[] plain = random(size);
    Files.write(folder.resolve("plain"), plain);
    encrypted(plain, List.of(recipient));
    Shell.sh(
            folder,
            "set -eo pipefail; age -d -i key ours.age | cmp - plain; age -r $1 -o binary plain; age -a -r $1 -o armoured plain; sed 's/$/\\r/' armoured > crlf",
            recipient)
        .ok();
    for (String name : List.of("binary", "armoured", "crlf")) {
      assertThat(AgeFile.isOne(folder.resolve(name))).isTrue();
      assertThat(decrypted(folder.resolve(name), keys)).as(name).isEqualTo(plain);
    }
  }

  @Test
  void anyOfSeveralKeysOpensItAndNoOther() throws Rejection, IOException {
    Path file = encrypted(random(9), List.of(recipient));
    assertThat(decrypted(file, keys.and(another()))).isEqualTo(random(9));
    assertThat(decrypted(file, another().and(keys))).isEqualTo(random(9));
    assertRefused(file, another(), "wrong-key");
    assertRefused(file, AgeIdentities.NONE, "wrong-key");
    assertThat(AgeDecryption.isUnfinished(file, another())).isFalse();
  }

  @Test
  void theMostRecipientsFit() throws Rejection, IOException {
    List<String> many = new ArrayList<>(List.of(recipient));
    many.addAll(Collections.nCopies(AgeRecipients.MOST - 1, another().recipients().get(0)));
    assertThat(decrypted(encrypted(random(CHUNK), many), keys)).isEqualTo(random(CHUNK));
  }

  @Test
  void aCutFileIsUnfinishedAndAnAlteredOneIsRefused() throws IOException {
    byte[] whole = Files.readAllBytes(encrypted(random(3 * CHUNK), List.of(recipient)));
    int sealed = CHUNK + 16;
    int header = whole.length - 3 * sealed;
    Path file = folder.resolve("damaged");
    for (int length :
        List.of(
            22,
            60,
            header - 17,
            header - 1,
            header,
            header + 1,
            sealed,
            header + sealed,
            header + 2 * sealed,
            whole.length - 1)) {
      Files.write(file, Arrays.copyOf(whole, length));
      assertRefused(file, keys, "bad-ciphertext");
      assertThat(AgeDecryption.isUnfinished(file, keys)).as("cut at %d", length).isTrue();
    }
    for (int at : List.of(header - 30, header - 1, header, header + sealed)) {
      byte[] altered = whole.clone();
      altered[at] ^= 1;
      Files.write(file, altered);
      assertRefused(file, keys, "bad-ciphertext");
      assertThat(AgeDecryption.isUnfinished(file, keys)).as("altered at %d", at).isFalse();
    }
    assertRefused(
        Files.write(file, Arrays.copyOf(whole, whole.length + 1)), keys, "bad-ciphertext");
  }

  @Test
  void filesOfKeysAreReadAsPeopleSaveThemAndNeverQuoted() throws IOException {
    String secret = Shell.text(folder.resolve("key"));
    Path saved =
        Files.write(
            folder.resolve("saved"),
            secret.replace("\n", "\r\n").getBytes(StandardCharsets.UTF_16));
    assertThat(AgeIdentities.read(saved).recipients()).containsExactly(recipient);
    assertThat(AgeIdentities.recipientOf(saved)).isEqualTo(recipient);
    assertThatThrownBy(() -> AgeRecipients.read(saved))
        .hasMessageContaining("secret key")
        .hasMessageNotContaining("AGE-SECRET");
    Files.writeString(saved, "\ufeff# gates\r\n" + recipient + " # gate-7\r\n\r\n");
    assertThat(AgeRecipients.read(saved)).containsExactly(recipient);
    String mistyped = recipient.substring(0, 61) + (recipient.endsWith("q") ? "p" : "q");
    assertThatThrownBy(() -> AgeRecipients.parse(mistyped)).hasMessageContaining("checksum");
  }
}
