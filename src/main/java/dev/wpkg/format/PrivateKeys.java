package dev.wpkg.format;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.wpkg.api.Internal;
import dev.wpkg.format.signature.SshWire;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.HashSet;
import java.util.Set;
import java.util.regex.Pattern;

/**
 * The private keys in one file, in the text forms of OpenSSH, PEM, PuTTY, OpenPGP and age. A key is
 * found also amid other text, indented, with {@code \n} for its line ends, or saved as UTF-16.
 */
@Internal
public final class PrivateKeys {
  private static final int WINDOW = 1 << 20;
  private static final int LONGEST_KEY = 32 << 10;

  /** Programs hold the markers alone, with no key between them. */
  private static final int SHORTEST_KEY = 40;

  private static final Pattern BLOCK =
      Pattern.compile(
          "BEGIN [A-Z0-9 ]{0,20}PRIVATE KEY(?: BLOCK)? ?-{4,5}(.{0,"
              + LONGEST_KEY
              + "}?)-{4,5} ?END ",
          Pattern.DOTALL);
  private static final Pattern PUTTY =
      Pattern.compile("Public-Lines: \\d++([^:]{0,8192})\\s(?:Key-Derivation|Private-Lines):");
  private static final Pattern AGE = Pattern.compile("AGE-SECRET-KEY-1[0-9A-Z]{58}");
  private static final Pattern NOT_BASE64 = Pattern.compile("[^A-Za-z0-9+/]");

  /** Each key's bytes, one to a character. Of a PuTTY key, its public half. */
  private final Set<String> keys = new HashSet<>();

  private PrivateKeys() {}

  public static PrivateKeys in(Path file) throws IOException {
    PrivateKeys found = new PrivateKeys();
    byte[] buffer = new byte[(int) Math.min(Files.size(file) + 1, WINDOW)];
    try (InputStream in = Files.newInputStream(file)) {
      String overlap = "";
      int count = buffer.length;
      while (count == buffer.length) {
        count = in.readNBytes(buffer, 0, buffer.length);
        // A key that starts in the window before ends near the start of this one.
        int searched = mentionsAKey(buffer, count) ? count : Math.min(count, LONGEST_KEY);
        String text = overlap + new String(buffer, 0, searched, ISO_8859_1);
        found.search(text.contains("K\0E\0Y\0") ? text.replace("\0", "") : text);
        int kept = Math.min(count, LONGEST_KEY);
        overlap = new String(buffer, count - kept, kept, ISO_8859_1);
      }
    }
    return found;
  }

  public boolean isEmpty() {
    return keys.isEmpty();
  }

  /** Tells whether one of them is also in {@code others}, in the same form. */
  public boolean overlap(PrivateKeys others) {
    return keys.stream().anyMatch(others.keys::contains);
  }

  /**
   * Tells whether one is the private half of {@code key}. Each form holds the public half in clear,
   * but for PEM with a passphrase and Ed25519 in PKCS #8.
   */
  public boolean match(SshKey key) {
    SshWire fields = new SshWire(Base64.getDecoder().decode(key.base64()));
    // The RSA modulus or the ECDSA point is the third field, and an Ed25519 point the second.
    for (int skipped = key.type().contains("ed25519") ? 1 : 2; skipped > 0; skipped--) {
      fields.string();
    }
    String number = new String(fields.string(), ISO_8859_1);
    return keys.stream().anyMatch(bytes -> bytes.contains(number));
  }

  /** One quick pass for what every form holds: " KEY", "-KEY", "-Key", or "KE" in UTF-16. */
  private static boolean mentionsAKey(byte[] bytes, int length) {
    int last = 0;
    for (int i = 0; i < length; i++) {
      last = last << 8 | (bytes[i] & 0xff);
      if (last == 0x204b4559 || last == 0x2d4b4559 || last == 0x2d4b6579 || last == 0x4b004500) {
        return true;
      }
    }
    return false;
  }

  private void search(String text) {
    if (text.contains("PRIVATE KEY")) {
      BLOCK.matcher(text).results().forEach(block -> add(block.group(1)));
    }
    if (text.contains("PuTTY-User-Key-File")) {
      PUTTY.matcher(text).results().forEach(block -> add(block.group(1)));
    }
    if (text.contains("AGE-SECRET-KEY-1")) {
      AGE.matcher(text).results().forEach(key -> keys.add(key.group()));
    }
  }

  private void add(String body) {
    StringBuilder base64 = new StringBuilder();
    for (String line : body.replace("\\r", "").replace("\\n", "\n").split("[\r\n]", -1)) {
      // A line with a colon is a header, such as Proc-Type.
      if (!line.contains(":")) {
        base64.append(NOT_BASE64.matcher(line).replaceAll(""));
      }
    }
    // One character alone is no byte.
    base64.setLength(base64.length() - (base64.length() % 4 == 1 ? 1 : 0));
    byte[] bytes = Base64.getDecoder().decode(base64.toString());
    if (bytes.length >= SHORTEST_KEY && body.indexOf('\0') < 0) {
      keys.add(new String(bytes, ISO_8859_1));
    }
  }
}
