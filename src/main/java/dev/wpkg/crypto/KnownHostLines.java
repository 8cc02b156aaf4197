package dev.wpkg.crypto;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import com.jcraft.jsch.HostKey;
import com.jcraft.jsch.JSchException;
import dev.wpkg.api.Internal;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.util.Base64;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;

/**
 * The lines of known_hosts files, matched as OpenSSH does. JSch's own reader knows no wildcard or
 * negation for plain keys, and so misses a revocation.
 *
 * <pre>
 * [@revoked | @cert-authority] PATTERN,!PATTERN,… TYPE KEY [COMMENT]
 * [@revoked | @cert-authority] |1|SALT|HASH TYPE KEY [COMMENT]
 * </pre>
 */
@Internal
public final class KnownHostLines {
  static final String PLAIN = "";
  static final String REVOKED = "@revoked";
  static final String AUTHORITY = "@cert-authority";

  private static final String CERTIFICATE = "-cert-v01@openssh.com";
  private static final Pattern LINE =
      Pattern.compile(
          "[ \\t]*(?:(@revoked|@cert-authority)[ \\t]+)?([^#@\\s]\\S*)[ \\t]+(\\S+)[ \\t]+(\\S+)");

  private final List<Line> lines = new CopyOnWriteArrayList<>();

  /** Its key is labelled for any host, so that JSch does not match it again in its own way. */
  private record Line(String hosts, HostKey key) {}

  private KnownHostLines() {}

  /** Reads files as people save them. A missing one knows no host, and a broken line is skipped. */
  public static KnownHostLines read(List<Path> files) throws IOException {
    KnownHostLines known = new KnownHostLines();
    for (Path file : files) {
      if (Files.isRegularFile(file)) {
        known.lines.addAll(
            SavedText.read(file).lines().flatMap(line -> parse(line).stream()).toList());
      }
    }
    return known;
  }

  /** Adds a line that has been written to one of the files. */
  public void add(String line) {
    parse(line).ifPresent(lines::add);
  }

  /** Returns the keys of all lines for a name in lower case, such as {@code [gate-7]:2222}. */
  List<HostKey> about(String name) {
    return lines.stream().filter(line -> matches(line.hosts(), name)).map(Line::key).toList();
  }

  private static Optional<Line> parse(String text) {
    Matcher line = LINE.matcher(text);
    if (!line.lookingAt()) {
      return Optional.empty();
    }
    String marker = requireNonNullElse(line.group(1), PLAIN);
    try {
      byte[] blob = Base64.getDecoder().decode(line.group(4));
      if (marker.equals(REVOKED) && line.group(3).endsWith(CERTIFICATE)) {
        blob = certifiedKey(line.group(3).replace(CERTIFICATE, ""), ByteBuffer.wrap(blob));
      } else if (!line.group(3)
          .replaceFirst("^rsa-sha2-(256|512)$", "ssh-rsa")
          .equals(new String(field(ByteBuffer.wrap(blob)), UTF_8))) {
        return Optional.empty();
      }
      return Optional.of(
          new Line(line.group(2), new HostKey(marker, "*", HostKey.GUESS, blob, null)));
    } catch (JSchException
        | IllegalArgumentException
        | IndexOutOfBoundsException
        | BufferUnderflowException broken) {
      return Optional.empty();
    }
  }

  /** A certificate holds its type, a nonce, and then the key's fields. */
  private static byte[] certifiedKey(String type, ByteBuffer certificate) {
    field(certificate);
    field(certificate);
    int start = certificate.position();
    for (int fields = type.equals("ssh-ed25519") ? 1 : 2; fields > 0; fields--) {
      field(certificate);
    }
    byte[] name = type.getBytes(UTF_8);
    int length = certificate.position() - start;
    return ByteBuffer.allocate(4 + name.length + length)
        .putInt(name.length)
        .put(name)
        .put(certificate.slice(start, length))
        .array();
  }

  private static byte[] field(ByteBuffer from) {
    int length = from.getInt();
    byte[] field = new byte[Objects.checkIndex(length, from.remaining() + 1)];
    from.get(field);
    return field;
  }

  private static boolean matches(String hosts, String name) {
    if (hosts.startsWith("|")) {
      return matchesHash(hosts.split("\\|", -1), name);
    }
    boolean found = false;
    for (String pattern : hosts.toLowerCase(Locale.ROOT).split(",", -1)) {
      if (pattern.startsWith("!") && matchesWildcards(pattern.substring(1), name)) {
        return false;
      }
      found |= matchesWildcards(pattern, name);
    }
    return found;
  }

  private static boolean matchesWildcards(String pattern, String name) {
    return (pattern.contains("*") || pattern.contains("?"))
        ? name.matches(
            Pattern.quote(pattern).replaceAll("\\*+", "\\\\E.*\\\\Q").replace("?", "\\E.\\Q"))
        : name.equals(pattern);
  }

  private static boolean matchesHash(String[] parts, String name) {
    if (parts.length != 4 || !parts[1].equals("1")) {
      return false;
    }
    try {
      Mac mac = Mac.getInstance("HmacSHA1");
      mac.init(new SecretKeySpec(Base64.getDecoder().decode(parts[2]), "HmacSHA1"));
      return Base64.getEncoder().encodeToString(mac.doFinal(name.getBytes(UTF_8))).equals(parts[3]);
    } catch (IllegalArgumentException broken) {
      return false;
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException(e);
    }
  }
}
