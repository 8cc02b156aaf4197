package dev.wpkg.bluetooth.service;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.BluetoothSettings;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.ServiceSettings;
import dev.wpkg.bluetooth.Tools;
import dev.wpkg.bluetooth.kernel.Channel;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * FORK: joins a link to a program, or to a TCP server, that {@code bluetooth.fork-allow} lists. A
 * command is a list of words, which no shell reads.
 */
@Internal
public final class ForkService {
  public static final String NAME = "fork";

  private static final Logger LOG = LoggerFactory.getLogger(ForkService.class);

  private final Radio radio;
  private final PeerList peers;

  public ForkService(Radio radio) {
    this.radio = radio;
    peers = peers(radio.settings());
  }

  public static Finding diagnose(Settings settings) {
    return needs(settings).module("rfcomm").finding(NAME, describe(settings));
  }

  /** Reports its state from when the radio is up. The control socket starts its links. */
  public void start(Consumer<Radio.State> observer) {
    radio.access().guard(peers.addresses());
    radio.watch(
        new ServiceLoop(
            NAME,
            observer,
            scope -> {
              needs(radio.settings()).require();
              observer.accept(new Radio.State(Radio.Phase.UP, describe(radio.settings())));
              scope.pause(Duration.ofDays(1));
            }));
  }

  /** Requires a command that may run. */
  public void check(List<String> command) throws IOException {
    String target = command.get(0);
    if (!radio.settings().get(ServiceSettings.FORK_ALLOW).contains(target)) {
      throw Fault.NOT_AUTHORIZED.because(
          Printable.line(target) + " is not in bluetooth.fork-allow");
    } else if (!target.startsWith("/") && command.size() > 1) {
      throw Fault.SYNTAX_ERROR.because("expected nothing after HOST:PORT");
    }
    new ServiceNeeds().and(missing(target)).require();
  }

  public ServedLink call(Address peer, RemoteChannel where, List<String> command)
      throws IOException {
    check(command);
    peers.requireListed(radio, peer);
    RemoteChannel.Answered answered = where.call(radio, peer, true);
    return join(
        answered.channel(), new ServedLink.Call(peer, "FORK", answered.number(), true), command);
  }

  /** Takes over a call to a listener. Empty, with the reason in the log, if it is not served. */
  public Optional<ServedLink> answer(Channel channel, int number, List<String> command) {
    if (!peers.admits(NAME, radio, channel.peer())) {
      channel.close();
      return Optional.empty();
    }
    try {
      return Optional.of(
          join(channel, new ServedLink.Call(channel.peer(), "FORK", number, false), command));
    } catch (IOException e) {
      LOG.warn("fork: cannot serve {}: {}", channel.peer(), Failures.reason(e));
      return Optional.empty();
    }
  }

  /** Starts the command's program, or connects to its server. */
  static Link open(Settings settings, Address peer, List<String> command) throws IOException {
    String target = command.get(0);
    if (!target.startsWith("/")) {
      return ByteRelay.connect(ServiceSettings.hostAndPort(target).orElseThrow());
    }
    List<String> words = new ArrayList<>(asUser(settings));
    words.addAll(command);
    return new TerminalProgram(target, words, peer, line -> LOG.debug("fork: {}", line))
        .link(() -> {});
  }

  private ServedLink join(Channel channel, ServedLink.Call call, List<String> command)
      throws IOException {
    try {
      Link local = open(radio.settings(), call.peer(), command);
      LOG.info("fork: {} is connected to {}", call.peer(), command.get(0));
      return ByteRelay.start(call, channel.link(), local);
    } catch (IOException e) {
      channel.close();
      throw e;
    }
  }

  private static PeerList peers(Settings settings) {
    boolean own =
        !settings.get(ServiceSettings.FORK_PEERS).isEmpty()
            || settings.get(BluetoothSettings.ALLOW).isEmpty();
    return PeerList.of(
        settings, own ? ServiceSettings.FORK_PEERS : BluetoothSettings.ALLOW, Optional.empty());
  }

  /** Returns the words that make a program the configured user's. */
  private static List<String> asUser(Settings settings) throws IOException {
    Optional<String> wanted = settings.get(ServiceSettings.FORK_USER);
    if (Host.uid() != 0) {
      if (wanted.isPresent() && !wanted.get().equals(System.getProperty("user.name"))) {
        throw new IOException(
            "Only root can run a program as " + wanted.get() + ". Unset bluetooth.fork-user.");
      }
      return List.of();
    }
    String user = wanted.orElse("nobody");
    try {
      return List.of(
          "setpriv",
          "--reuid",
          user,
          "--regid",
          Tools.run("id", "-g", user),
          "--init-groups",
          "--");
    } catch (IOException e) {
      throw new IOException("There is no user " + user + ". Set bluetooth.fork-user.", e);
    }
  }

  private static Optional<String> missing(String target) {
    return target.startsWith("/")
            && !(Files.isRegularFile(Path.of(target)) && Files.isExecutable(Path.of(target)))
        ? Optional.of(target + " is not a program. Install it, or correct bluetooth.fork-allow.")
        : Optional.empty();
  }

  private static ServiceNeeds needs(Settings settings) {
    ServiceNeeds needs =
        new ServiceNeeds()
            .and(peers(settings).lack(settings))
            .program("setsid", "util-linux")
            .program("setpriv", "util-linux");
    settings.get(ServiceSettings.FORK_ALLOW).forEach(target -> needs.and(missing(target)));
    try {
      asUser(settings);
    } catch (IOException e) {
      needs.unless(false, Failures.reason(e));
    }
    return needs;
  }

  private static String describe(Settings settings) {
    return String.join(", ", settings.get(ServiceSettings.FORK_ALLOW)) + " for " + peers(settings);
  }
}
