package dev.wpkg.transport.ssh;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.format.SshKey;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.settings.Home;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermission;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * {@code etc/authorized_keys}, in OpenSSH's format, read at each login.
 *
 * <p>The threat: a line copied from another server, whose options hold its key to little, gives it
 * everything here. So a line with an option that is not enforced admits no one.
 */
final class AuthorizedKeys {
  private static final Logger LOG = LoggerFactory.getLogger(AuthorizedKeys.class);
  private static final Pattern KEY_TYPE = Pattern.compile("(ssh|ecdsa|sk)-");
  private static final Pattern OPTION =
      Pattern.compile("\\G([\\w-]++)(?:=\"((?:\\\\\"|[^\"])*+)\")?(,|\\s++)");

  /** These concern what the server offers to no one. */
  private static final Pattern MOOT =
      Pattern.compile(
          "restrict|permitopen|permitlisten|tunnel|environment"
              + "|(no-)?(pty|user-rc|(port|agent|x11)-forwarding)");

  private final Path file;
  private List<String> reported = List.of();

  private record Line(SshKey key, List<AllowedNetworks> from) {}

  private record Reading(List<Line> lines, List<String> problems) {}

  AuthorizedKeys(Home home) {
    file = home.etc().resolve("authorized_keys");
  }

  Path file() {
    return file;
  }

  synchronized boolean admits(SshKey key, InetAddress peer) {
    Reading reading = read();
    if (!reading.problems().equals(reported)) {
      reported = reading.problems();
      reported.forEach(problem -> LOG.warn("ssh: {}", problem));
    }
    return reading.lines().stream()
        .filter(line -> line.key().equals(key))
        .anyMatch(line -> line.from().stream().allMatch(networks -> networks.contain(peer)));
  }

  List<Finding> diagnose() {
    Reading reading = read();
    if (!reading.problems().isEmpty()) {
      return reading.problems().stream()
          .map(problem -> Finding.warning(SshTransport.NAME, problem))
          .toList();
    }
    int count = reading.lines().size();
    return List.of(
        Finding.ok(
            SshTransport.NAME,
            count == 0
                ? "no one can log in until you add a public key to " + file
                : count + (count == 1 ? " key in " : " keys in ") + file));
  }

  private Reading read() {
    Reading reading = new Reading(new ArrayList<>(), new ArrayList<>());
    try {
      if (Files.getPosixFilePermissions(file).contains(PosixFilePermission.OTHERS_WRITE)) {
        reading.problems().add(file + " is not used, as anyone can write it. Run chmod o-w on it.");
        return reading;
      }
      KeyFileLines entries = new KeyFileLines(SavedText.read(file));
      while (entries.hasNext()) {
        int number = entries.nextLineNumber();
        try {
          String text = entries.next();
          if (!text.isEmpty() && !text.startsWith("#")) {
            reading.lines().add(parse(text));
          }
        } catch (IllegalArgumentException e) {
          reading.problems().add(file + " line " + number + " admits no one: " + e.getMessage());
        }
      }
    } catch (NoSuchFileException none) {
      return reading;
    } catch (IOException e) {
      reading.problems().add("no one can log in: " + Failures.reason(e));
    }
    return reading;
  }

  private static Line parse(String text) {
    List<AllowedNetworks> from = new ArrayList<>();
    Matcher option = OPTION.matcher(text);
    int keyStart = 0;
    if (!KEY_TYPE.matcher(text).find()) {
      throw new IllegalArgumentException("expected a public key such as ssh-ed25519 AAAAC3...");
    }
    boolean more = !KEY_TYPE.matcher(text).lookingAt();
    while (more && option.find()) {
      String name = option.group(1).toLowerCase(Locale.ROOT);
      if (name.equals("from")) {
        from.add(AllowedNetworks.parse(requireNonNullElse(option.group(2), "")));
      } else if (!MOOT.matcher(name).matches()) {
        throw new IllegalArgumentException(
            "wpkg cannot enforce its option " + name + ". Remove the option or the line.");
      }
      keyStart = option.end();
      more = option.group(3).equals(",");
    }
    SshKey key = SshKey.parse(text.substring(keyStart));
    key.requireUsable();
    return new Line(key, from);
  }
}
