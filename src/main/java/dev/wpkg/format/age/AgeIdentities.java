package dev.wpkg.format.age;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.exceptionfactory.jagged.RecipientStanzaReader;
import com.exceptionfactory.jagged.UnsupportedRecipientStanzaException;
import com.exceptionfactory.jagged.x25519.X25519KeyFactory;
import com.exceptionfactory.jagged.x25519.X25519KeyPairGenerator;
import com.exceptionfactory.jagged.x25519.X25519RecipientStanzaReaderFactory;
import dev.wpkg.api.Internal;
import dev.wpkg.os.Failures;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import javax.crypto.spec.SecretKeySpec;

/** Secret age keys, as {@code age-keygen} writes them: one on a line, with {@code #} comments. */
@Internal
public final class AgeIdentities {
  public static final int MOST = 16;
  public static final AgeIdentities NONE = new AgeIdentities(List.of());

  private static final String COMMENT = "# public key: ";
  private static final Pattern STATED =
      Pattern.compile("(?m)^" + COMMENT + "(age1[0-9a-z]{58})\\R+AGE-SECRET-KEY-1");
  private static final int LARGEST_FILE = 64 << 10;

  private final List<String> keys;

  private AgeIdentities(List<String> keys) {
    this.keys = keys;
  }

  /** Returns the content of a file with one new key. */
  public static byte[] generate() throws IOException {
    try {
      KeyPair pair = new X25519KeyPairGenerator().generateKeyPair();
      return (COMMENT + pair.getPublic() + "\n" + pair.getPrivate() + "\n").getBytes(UTF_8);
    } catch (GeneralSecurityException e) {
      throw new IOException("this Java cannot make an X25519 key: " + Failures.reason(e), e);
    }
  }

  /** Reads a file of keys. An error never quotes it. */
  public static AgeIdentities read(Path file) throws IOException {
    List<String> keys = new ArrayList<>();
    List<String> lines = text(file).lines().map(String::strip).toList();
    for (int i = 0; i < lines.size(); i++) {
      String line = lines.get(i);
      if (!line.isEmpty() && !line.startsWith("#")) {
        try {
          X25519RecipientStanzaReaderFactory.newRecipientStanzaReader(line);
        } catch (GeneralSecurityException | RuntimeException e) {
          throw new IOException(
              "%s line %d: expected AGE-SECRET-KEY-1..., as age-keygen writes it. Restore the file."
                  .formatted(file, i + 1));
        }
        keys.add(line);
      }
    }
    if (keys.isEmpty() || keys.size() > MOST) {
      throw new IOException(
          "%s: expected 1 to %d age keys, found %d. Make one with age-keygen."
              .formatted(file, MOST, keys.size()));
    }
    return new AgeIdentities(keys);
  }

  /** Returns the recipient of a file's first key. One that the file states spares the library. */
  public static String recipientOf(Path file) throws IOException {
    String text = text(file);
    Matcher stated = STATED.matcher(text);
    return stated.find() && !text.substring(0, stated.start()).contains("AGE-SECRET-KEY-1")
        ? stated.group(1)
        : read(file).recipients().get(0);
  }

  public AgeIdentities and(AgeIdentities others) {
    return new AgeIdentities(
        Stream.concat(keys.stream(), others.keys.stream()).distinct().toList());
  }

  public List<String> recipients() throws IOException {
    List<String> recipients = new ArrayList<>();
    try {
      for (String key : keys) {
        recipients.add(
            new X25519KeyFactory()
                .translateKey(new SecretKeySpec(key.getBytes(UTF_8), "X25519"))
                .toString());
      }
    } catch (GeneralSecurityException e) {
      throw new IOException("this Java cannot use an X25519 key: " + Failures.reason(e), e);
    }
    return recipients;
  }

  /** Returns the content of a file with these keys. */
  public byte[] toBytes() {
    return (String.join("\n", keys) + "\n").getBytes(UTF_8);
  }

  /** One reader for all keys: given several, the library loses its place after a match. */
  RecipientStanzaReader reader() {
    return stanzas -> {
      for (String key : keys) {
        try {
          return X25519RecipientStanzaReaderFactory.newRecipientStanzaReader(key)
              .getFileKey(stanzas);
        } catch (UnsupportedRecipientStanzaException forAnotherKey) {
          // The next key may fit.
        }
      }
      throw new UnsupportedRecipientStanzaException("no key fits");
    };
  }

  private static String text(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      return SavedText.decode(in.readNBytes(LARGEST_FILE));
    }
  }
}
