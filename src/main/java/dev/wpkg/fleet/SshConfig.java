package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.os.Failures;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * What {@code ~/.ssh/config} says about one host. OpenSSH itself reads the file, so Include, Match
 * and tokens mean what they mean to {@code ssh}. Only the default user and port are a device's.
 */
final class SshConfig {
  static final String DEVICE_USER = "wpkg";

  private static final List<String> KEY_FILES =
      List.of("~/.ssh/id_ed25519", "~/.ssh/id_ecdsa", "~/.ssh/id_rsa");

  private final Map<String, List<String>> values = new HashMap<>();
  private final Target target;
  private final Path home;
  private final Path file;

  SshConfig(Target target, Options options) throws IOException {
    this.target = target;
    // Java's user.home comes from the user database, and ignores $HOME.
    home = Path.of(options.variable("HOME").orElse(System.getProperty("user.home")));
    file = home.resolve(".ssh/config");
    if (Files.exists(file)) {
      evaluate();
    }
  }

  String host() {
    return value("hostname").orElse(target.address().host());
  }

  int port() {
    return value("port").map(Integer::parseInt).orElse(target.port());
  }

  String user() {
    return value("user").or(target.address()::user).orElse(DEVICE_USER);
  }

  /** Returns an option by its name in lower case, unless it is unset or {@code none}. */
  Optional<String> value(String name) {
    return values.getOrDefault(name, List.of()).stream()
        .findFirst()
        .filter(value -> !value.equals("none"));
  }

  List<Path> identityFiles() {
    return values.getOrDefault("identityfile", KEY_FILES).stream()
        .map(this::path)
        .filter(Files::isRegularFile)
        .toList();
  }

  /** Returns the agent's socket. */
  Optional<Path> agent(Options options) {
    String named =
        values
            .getOrDefault("identityagent", List.of("SSH_AUTH_SOCK"))
            .get(0)
            .replaceFirst("^\\$", "");
    return named.matches("\\w+") ? options.variable(named).map(Path::of) : Optional.of(path(named));
  }

  /** Returns the files of known hosts, the user's own first. */
  List<Path> knownHostsFiles() {
    String files =
        value("userknownhostsfile").orElse("~/.ssh/known_hosts")
            + " "
            + value("globalknownhostsfile").orElse("/etc/ssh/ssh_known_hosts");
    return Arrays.stream(files.split(" (?=[/~])", -1)).map(this::path).toList();
  }

  /** Returns the command whose standard streams lead to the host, if it is behind another. */
  Optional<List<String>> proxy() {
    Optional<String> jumps = value("proxyjump");
    if (jumps.isEmpty()) {
      return value("proxycommand").map(command -> List.of("sh", "-c", "exec " + expand(command)));
    }
    int last = jumps.get().lastIndexOf(',');
    List<String> command =
        new ArrayList<>(List.of("ssh", "-F", file.toString(), "-o", "BatchMode=yes"));
    if (last > 0) {
      command.addAll(List.of("-J", jumps.get().substring(0, last)));
    }
    // ssh -G puts any address in brackets, and a URL takes them only around IPv6.
    String hop = jumps.get().substring(last + 1).replaceFirst("\\[([^:\\]]+)]", "$1");
    command.addAll(List.of("-W", "[" + host() + "]:" + port(), "ssh://" + hop));
    return Optional.of(command);
  }

  Path path(String text) {
    String ownHome = System.getProperty("user.home") + "/.ssh/";
    return Path.of(
        text.startsWith("~/")
            ? home + expand(text.substring(1))
            : text.startsWith(ownHome)
                ? home + "/.ssh/" + text.substring(ownHome.length())
                : expand(text));
  }

  private String expand(String text) {
    Map<String, String> tokens =
        Map.of(
            "%h",
            host(),
            "%p",
            Integer.toString(port()),
            "%r",
            user(),
            "%n",
            target.address().host(),
            "%d",
            home.toString(),
            "%u",
            System.getProperty("user.name"),
            "%%",
            "%");
    return Pattern.compile("%.")
        .matcher(text)
        .replaceAll(
            token -> Matcher.quoteReplacement(tokens.getOrDefault(token.group(), token.group())));
  }

  private void evaluate() throws IOException {
    // The first value wins in these files, so the defaults follow the user's.
    Path both = Files.createTempFile("wpkg-ssh", ".conf");
    List<String> command = new ArrayList<>(List.of("ssh", "-G", "-T", "-F", both.toString()));
    target
        .address()
        .port()
        .ifPresent(port -> command.addAll(List.of("-p", Integer.toString(port))));
    target.address().user().ifPresent(user -> command.addAll(List.of("-l", user)));
    command.add(target.address().host());
    try {
      Files.writeString(
          both, "Include \"" + file + "\"\nHost *\nUser wpkg\nPort " + target.port() + "\n");
      Process ssh =
          new ProcessBuilder(command)
              .redirectErrorStream(true)
              .redirectInput(new File("/dev/null"))
              .start();
      String output;
      try (InputStream in = ssh.getInputStream()) {
        output = new String(in.readAllBytes(), UTF_8);
      }
      if (ssh.onExit().join().exitValue() != 0) {
        throw new IOException(output.lines().findFirst().orElse(""));
      }
      output
          .lines()
          .map(line -> line.split(" ", 2))
          .filter(parts -> parts.length == 2)
          .forEach(
              parts -> values.computeIfAbsent(parts[0], name -> new ArrayList<>()).add(parts[1]));
    } catch (IOException e) {
      throw new PushFailure(
          "ssh-config",
          "`ssh -G` cannot read "
              + file
              + ": "
              + Failures.reason(e)
              + ". Mend it, or install openssh-client.");
    } finally {
      Files.delete(both);
    }
  }
}
