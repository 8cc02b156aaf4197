package dev.wpkg.setup;

import dev.wpkg.api.Internal;
import dev.wpkg.finder.Subnet;
import dev.wpkg.format.SshKey;
import dev.wpkg.os.Host;
import dev.wpkg.os.ProcFiles;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Secrets;
import dev.wpkg.settings.Setting;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.ftp.FtpSettings;
import dev.wpkg.transport.http.HttpSettings;
import dev.wpkg.transport.ssh.PublicHostKey;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The shell line that sends a device its first package from the workstation. */
@Internal
public final class WorkstationLine {
  private final Home home;
  private final Settings settings;
  private final String address;

  /** {@code address} is the name by which the workstation reaches the device, if that is known. */
  public WorkstationLine(Home home, Settings settings, @Nullable String address)
      throws IOException {
    this.home = home;
    this.settings = settings;
    this.address = address != null ? address : ownAddress(settings);
  }

  /** Checks a host name or address, which the line will hold. */
  public static String address(String text) {
    if (!text.matches("[\\p{Alnum}][\\p{Alnum}.:-]*")) {
      throw new IllegalArgumentException("expected a host name or an IP address");
    }
    return text;
  }

  /** Returns where ssh-keygen puts the private half of such a key. */
  public static String usualPlace(SshKey key) {
    String kind =
        key.type().contains("ed25519") ? "ed25519" : key.type().contains("ecdsa") ? "ecdsa" : "rsa";
    return "~/.ssh/id_" + kind + (key.type().startsWith("sk-") ? "_sk" : "");
  }

  /**
   * Returns a sentence, an empty line and the line itself; or only a sentence on why there is none.
   *
   * @param signingKey the signer's private key on the workstation
   * @param alsoLogsIn whether that key is the login key too
   */
  public List<String> compose(@Nullable String signingKey, boolean alsoLogsIn) throws IOException {
    Set<Listening> open = Listening.open(settings);
    String pack =
        "wpkg new \"$d/hello\" && wpkg pack \"$d/hello\" -o \"$d/hello.wpk\""
            + (signingKey == null ? "" : " --key " + quoted(signingKey))
            + " && wpkg push -o \"$d\" \"$d/hello.wpk\" ";
    String intro = "On the workstation, paste this line to send a first package";
    if (open.contains(Listening.SSH) && Files.exists(home.etc().resolve("authorized_keys"))) {
      int port = port(Listening.SSH);
      String known =
          (port == 22 ? address : "[" + address + "]:" + port) + " " + PublicHostKey.of(home);
      return List.of(
          intro + ":",
          "",
          "(d=$(mktemp -d) && mkdir -p ~/.ssh && printf '\\n%s\\n' '"
              + known
              + "' >> ~/.ssh/known_hosts && "
              + pack
              + url("ssh", port)
              + (alsoLogsIn && signingKey != null ? " -i " + quoted(signingKey) : "")
              + ")");
    } else if (open.contains(Listening.HTTP)) {
      return withSecret(intro, HttpSettings.TOKEN, pack, "http.tls", Listening.HTTP);
    } else if (open.contains(Listening.FTP)) {
      return withSecret(intro, FtpSettings.PASSWORD, pack, "ftp.require-tls", Listening.FTP);
    }
    return List.of(
        open.contains(Listening.SSH)
            ? "No one can log in yet. Run `wpkg setup --login-key KEY.pub`."
            : "No way in is open to the network. `wpkg setup --open ssh` opens one.");
  }

  /** The secret is asked for, so that it stays out of the workstation's shell history. */
  private List<String> withSecret(
      String intro, Setting<Optional<String>> secret, String pack, String tlsKey, Listening way)
      throws IOException {
    Secrets secrets = new Secrets(home, settings);
    String unused = secrets.get(secret);
    String variable = "WPKG_" + secret.key().toUpperCase(Locale.ROOT).replace('.', '_');
    boolean tls = settings.get(Setting.flag(tlsKey, false));
    return List.of(
        intro
            + ". It asks for what is in "
            + secrets.whereIs(secret)
            + (tls
                ? ", and needs this device's certificate as tls.crt:"
                : ", and sends that unencrypted:"),
        "",
        "(d=$(mktemp -d) && printf '%s: ' && read -r %s && export %2$s && %s%s%s)"
            .formatted(
                secret.key(),
                variable,
                pack,
                url(way + (tls ? "s" : ""), port(way)),
                tls ? " --ca tls.crt" : ""));
  }

  /** A port of 0 is any free one, which only the daemon knows. */
  private int port(Listening listener) throws IOException {
    int set = settings.get(listener.port()).orElseThrow();
    return set != 0
        ? set
        : Health.read(home).stream()
            .filter(report -> report.name().equals(listener.toString()))
            .flatMap(report -> Stream.ofNullable(report.port()))
            .findFirst()
            .orElse(0);
  }

  private String url(String scheme, int port) {
    return quoted(
        scheme + "://" + (address.contains(":") ? "[" + address + "]" : address) + ":" + port);
  }

  private static String quoted(String word) {
    if (word.startsWith("~/")) {
      return "~/" + quoted(word.substring(2));
    }
    return word.matches("[\\w./:@+-]*") ? word : "'" + word.replace("'", "'\\''") + "'";
  }

  /** Prefers the interface of the default route to a container's bridge or a tunnel. */
  private static String ownAddress(Settings settings) throws IOException {
    String listen = settings.get(DeviceSettings.LISTEN);
    if (!listen.matches("[0.:]+")) {
      return listen;
    }
    Set<String> routed =
        ProcFiles.text(Path.of("/proc/net/route"))
            .lines()
            .map(line -> line.split("\\s+", -1))
            .filter(route -> route.length > 1 && route[1].equals("00000000"))
            .map(route -> route[0])
            .collect(Collectors.toSet());
    return Subnet.all().stream()
        .filter(subnet -> routed.contains(subnet.interfaceName()))
        .map(subnet -> subnet.own().getHostAddress())
        .findFirst()
        .or(() -> Host.addresses().stream().findFirst())
        .orElseGet(Host::name);
  }
}
