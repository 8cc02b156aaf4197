package dev.wpkg.settings;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.os.Durable;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.security.SecureRandom;
import java.util.HexFormat;
import java.util.Optional;

/** Passwords and tokens. An unset one is generated once into {@code etc/KEY}, mode 0600. */
public final class Secrets {
  private final Home home;
  private final Settings settings;

  public Secrets(Home home, Settings settings) {
    this.home = home;
    this.settings = settings;
  }

  /** Returns the secret that is set, or else the generated one. */
  public synchronized String get(Setting<Optional<String>> secret) throws IOException {
    Optional<String> set = settings.get(secret);
    if (set.isPresent()) {
      return set.get();
    }
    Path file = file(secret);
    if (!Files.exists(file)) {
      byte[] random = new byte[16];
      new SecureRandom().nextBytes(random);
      Durable.write(file, (HexFormat.of().formatHex(random) + "\n").getBytes(UTF_8));
    }
    String stored = SavedText.read(file).strip();
    if (stored.isEmpty()) {
      throw new IOException(file + " is empty. Delete it to have a new secret generated.");
    }
    return stored;
  }

  /** Says where an operator finds the secret, without showing it. */
  public String whereIs(Setting<Optional<String>> secret) {
    return settings.get(secret).isPresent()
        ? "the setting " + secret.key()
        : file(secret).toString();
  }

  /** Compares in a time that does not tell how much of a guess was right. */
  public static boolean matches(String secret, String guess) {
    return MessageDigest.isEqual(guess.getBytes(UTF_8), secret.getBytes(UTF_8));
  }

  private Path file(Setting<?> secret) {
    return home.etc().resolve(secret.key());
  }
}
