package dev.wpkg.bluetooth.service;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Host;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One run of pppd. Passwords reach it through private files, never on its command line. */
final class Pppd {
  private static final Logger LOG = LoggerFactory.getLogger(Pppd.class);

  /** These also undo what Debian's /etc/ppp/options says of modems. A pty needs a speed. */
  private static final List<String> COMMON =
      List.of(
          "115200",
          "nodetach",
          "nopersist",
          "nolock",
          "local",
          "nocrtscts",
          "noccp",
          "noproxyarp",
          "logfd",
          "2");

  /** pppd 2.4 has no option for this file's name, so it gets a private view with ours in place. */
  private static final String WITH_SECRETS =
      "mount --bind \"$0\" /etc/ppp/pap-secrets && exec \"$@\"";

  private final CompletableFuture<Boolean> up = new CompletableFuture<>();
  private final Link link;
  private volatile String trouble = "";

  private Pppd(Address peer, List<String> command, AutoCloseable afterwards) throws IOException {
    link = new TerminalProgram("pppd", command, peer, line -> hear(peer, line)).link(afterwards);
  }

  /** Starts the end that answers. It gives the lease back when it has ended. */
  static Pppd server(Address peer, AddressPool.Lease lease, Optional<PppLogin> login)
      throws IOException {
    return start(
        peer,
        lease,
        login.map(PppLogin::asSecret),
        file ->
            login.isPresent()
                ? List.of("unshare", "--mount", "/bin/sh", "-c", WITH_SECRETS, file)
                : List.of(),
        file ->
            List.of(
                login.isPresent() ? "require-pap" : "noauth",
                "nodefaultroute",
                lease.local() + ":" + lease.remote()));
  }

  /** Starts the end that calls, which takes its address from the peer. */
  static Pppd client(Address peer, Optional<PppLogin> login, boolean defaultRoute)
      throws IOException {
    return start(
        peer,
        () -> {},
        login.map(PppLogin::asOptions),
        file -> List.of(),
        file ->
            List.of(
                "noauth",
                "noipdefault",
                defaultRoute ? "defaultroute" : "nodefaultroute",
                "file",
                file));
  }

  Link link() {
    return link;
  }

  /** Waits until the link has IP addresses; else it ends the link and says why. */
  void awaitNetwork(ServedLink served, Duration limit) throws IOException {
    served.afterEnd(() -> up.complete(false));
    if (!up.completeOnTimeout(false, limit.toSeconds(), TimeUnit.SECONDS).join()) {
      String reason =
          served.isEnding()
              ? served.awaitEnd().map(Failures::reason).orElse("the peer hung up")
              : "no address within " + Units.duration(limit);
      served.close();
      throw new IOException("PPP did not come up: " + (trouble.isEmpty() ? reason : trouble));
    }
  }

  /** The two functions get the name of a private file that holds {@code secret}. */
  private static Pppd start(
      Address peer,
      AutoCloseable held,
      Optional<String> secret,
      Function<String, List<String>> wrapper,
      Function<String, List<String>> options)
      throws IOException {
    ServiceScope parts = new ServiceScope();
    try {
      parts.own(held);
      Path program =
          Host.program("pppd")
              .orElseThrow(() -> new IOException("pppd is missing: apt install ppp."));
      Path file = Files.createTempFile("wpkg-ppp", "");
      parts.own(() -> Files.deleteIfExists(file));
      Files.writeString(file, secret.orElse(""));
      List<String> command = new ArrayList<>(wrapper.apply(file.toString()));
      command.add(program.toString());
      command.addAll(COMMON);
      command.addAll(options.apply(file.toString()));
      return new Pppd(peer, command, parts);
    } catch (IOException e) {
      parts.close();
      throw e;
    }
  }

  private void hear(Address peer, String line) {
    if (line.startsWith("remote IP address")) {
      LOG.info("lan: {} is connected, with {}", peer, line);
      up.complete(true);
    } else if (line.matches("(?i).*(fail|refused|error|couldn't|no secret|timeout).*")) {
      trouble = line;
      LOG.info("lan: pppd for {}: {}", peer, line);
    }
  }
}
