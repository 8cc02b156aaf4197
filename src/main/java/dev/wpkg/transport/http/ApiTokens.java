package dev.wpkg.transport.http;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.Excerpt;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.security.SecureRandom;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * The API's named tokens, in {@code etc/tokens}. It holds only their digests, and is read for each
 * request, so that a change acts at once. A line that cannot be read admits no one, and is kept.
 *
 * <pre>
 * prometheus read 9f86d081...0a08 2030-12-31T18:00:00Z
 * </pre>
 */
@Internal
public final class ApiTokens {
  private static final int MOST = 1000;
  private static final String NAME = "[A-Za-z0-9][\\w.@-]{0,63}";
  private static final Pattern LINE =
      Pattern.compile("(" + NAME + ")\\s+(read|run)\\s+([0-9a-f]{64})\\s+(\\S+)");

  private final Path file;

  /** {@code READ} allows GET and HEAD; {@code RUN} allows all that {@code http.token} does. */
  public enum Scope {
    READ,
    RUN;

    @Override
    public String toString() {
      return name().toLowerCase(Locale.ROOT);
    }
  }

  /** One line of the file. */
  public record Token(String name, Scope scope, String sha256, String created) {}

  public ApiTokens(Home home) {
    file = home.etc().resolve("tokens");
  }

  public List<Token> list() throws IOException {
    return lines().stream().flatMap(line -> parse(line).stream()).toList();
  }

  /** Returns a sentence for each line that is neither a token nor a comment. */
  public List<String> problems() throws IOException {
    List<String> lines = lines();
    return IntStream.range(0, lines.size())
        .filter(i -> !lines.get(i).strip().matches("(#.*)?") && parse(lines.get(i)).isEmpty())
        .mapToObj(i -> "%s line %d is no token, and is ignored. Delete it.".formatted(file, i + 1))
        .toList();
  }

  /** Makes a token and returns it. It cannot be shown again. */
  public String add(String name, Scope scope, Instant now) throws IOException {
    if (!name.matches(NAME) || name.equals(HttpSettings.TOKEN.key())) {
      throw new UsageException(
          "expected a name of up to 64 letters, digits and _ . @ -, other than http.token; found "
              + Excerpt.of(name)
              + ".");
    }
    byte[] random = new byte[24];
    new SecureRandom().nextBytes(random);
    String secret = "wpkg_" + HexFormat.of().formatHex(random);
    try (FileChannel turn = takeTurn()) {
      List<Token> tokens = list();
      if (tokens.stream().anyMatch(token -> token.name().equals(name))) {
        throw new UsageException(
            "there is a token %s already. Remove it first: wpkg token remove %1$s".formatted(name));
      } else if (tokens.size() >= MOST) {
        throw new UsageException("a device has at most " + MOST + " tokens. Remove one first.");
      }
      String line =
          String.join(
              " ",
              name,
              scope.toString(),
              digest(secret),
              now.truncatedTo(ChronoUnit.SECONDS).toString());
      write(Stream.concat(lines().stream(), Stream.of(line)));
    }
    return secret;
  }

  public void remove(String name) throws IOException {
    try (FileChannel turn = takeTurn()) {
      if (list().stream().noneMatch(token -> token.name().equals(name))) {
        throw new UsageException(
            "there is no token " + Excerpt.of(name) + ". See `wpkg token list`.");
      }
      write(
          lines().stream()
              .filter(line -> parse(line).filter(token -> token.name().equals(name)).isEmpty()));
    }
  }

  /** Digests are compared, so the time that it takes tells nothing of a token. */
  Optional<Token> find(String secret) throws IOException {
    String digest = digest(secret);
    return list().stream().filter(token -> token.sha256().equals(digest)).findFirst();
  }

  /** Two commands at once must not undo each other's change: a removed token would come back. */
  private FileChannel takeTurn() throws IOException {
    Path lock = Folders.createPrivate(Folders.parent(file)).resolve(".tokens.lock");
    FileChannel channel =
        FileChannel.open(lock, StandardOpenOption.CREATE, StandardOpenOption.WRITE);
    try {
      channel.lock();
      return channel;
    } catch (IOException e) {
      channel.close();
      throw e;
    }
  }

  private List<String> lines() throws IOException {
    return Files.notExists(file) ? List.of() : SavedText.read(file).lines().toList();
  }

  private void write(Stream<String> lines) throws IOException {
    Durable.write(
        file, lines.map(line -> line + "\n").collect(Collectors.joining()).getBytes(UTF_8));
  }

  private static Optional<Token> parse(String line) {
    Matcher fields = LINE.matcher(line.strip());
    return fields.matches()
        ? Optional.of(
            new Token(
                fields.group(1),
                Scope.valueOf(fields.group(2).toUpperCase(Locale.ROOT)),
                fields.group(3),
                fields.group(4)))
        : Optional.empty();
  }

  private static String digest(String secret) {
    return Hashes.sha256Hex(secret.getBytes(UTF_8));
  }
}
