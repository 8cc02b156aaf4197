package dev.wpkg.finder;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.PrivateNetwork;
import dev.wpkg.testing.PrivateNetwork.Machine;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Three daemons and a workstation, in network namespaces on one bridge. */
class FinderIT {
  /** Sends datagrams from an address and prints each answer in hex. */
  private static final String ASK =
      """
      import socket, sys
      s = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
      s.bind((sys.argv[1], 0))
      s.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("10.9.0.1"))
      s.settimeout(1.5)
      for _ in range(int(sys.argv[4])):
          s.sendto(bytes.fromhex(sys.argv[3]), ("224.0.0.251" if sys.argv[2] == "5353" else "10.9.0.11", int(sys.argv[2])))
      try:
          while True:
              print(s.recv(9000).hex())
      except TimeoutError:
          pass
      """;

  private static final String REQUEST = "62666266";

  /** A DNS question for the PTR records of _wpkg._tcp.local. */
  private static final String QUESTION =
      "000100000001000000000000055f77706b67045f746370056c6f63616c00000c0001";

  @TempDir static Path folder;
  private static PrivateNetwork network;
  private static Machine desk;
  private static final List<Machine> machines = new ArrayList<>();
  private static final List<Daemon> daemons = new ArrayList<>();

  @BeforeAll
  static void start() throws IOException {
    network = new PrivateNetwork();
    desk = network.add("10.9.0.1/24");
    for (int n = 1; n <= 3; n++) {
      Machine machine = network.add("10.9.0.1" + n + "/24");
      machines.add(machine);
      Daemon daemon =
          new Daemon(
              folder.resolve("gate-" + n),
              "device.id=gate-" + n,
              "finder.port=9990",
              "ssh.port=off",
              "ftp.port=off",
              "listen=" + (n == 3 ? "10.9.0.13" : "0.0.0.0"));
      daemons.add(daemon);
      daemon.launchedBy(machine.user(Wpkg.LAUNCHER)).launch();
    }
    daemons.forEach(daemon -> daemon.logged("mdns: _wpkg._tcp on eth0"));
    daemons.forEach(daemon -> daemon.until("it is ready", daemon::isReady));
  }

  @AfterAll
  static void stop() {
    daemons.forEach(Daemon::close);
    network.close();
  }

  private static List<String> ask(String from, int port, String hex, int times) {
    return Shell.run(desk.user("python3", "-c", ASK, from, port, hex, times))
        .ok()
        .out()
        .lines()
        .toList();
  }

  private static List<String> answer(int port, String hex) {
    return await()
        .atMost(Daemon.PATIENCE)
        .until(() -> ask("10.9.0.1", port, hex, 1), answers -> !answers.isEmpty());
  }

  @Test
  void aRolloutUsesTheInventoryThatFindWrote() throws IOException {
    Path inventory = folder.resolve("fleet.csv");
    Shell.Result found =
        Shell.run(desk.wpkg("find", "--wait", "6s", "--inventory", inventory)).ok();
    assertThat(found.out()).contains("gate-1", "10.9.0.12", "gate-3");
    assertThat(found.err()).contains("anyone can answer");
    assertThat(Shell.run(desk.wpkg("find", "--inventory", inventory)).err())
        .contains("exists", "--force");

    Path replies = folder.resolve("replies");
    ProcessBuilder rollout =
        desk.wpkg(
            "rollout",
            Packages.script(folder.resolve("id.wpk"), "echo $WPKG_DEVICE_ID"),
            "--inventory",
            inventory,
            "-o",
            replies,
            "--state",
            folder.resolve("rollout"));
    rollout.environment().put("WPKG_HTTP_TOKEN", Daemon.TOKEN);
    Shell.run(rollout).ok();
    for (String id : List.of("gate-1", "gate-2", "gate-3")) {
      assertThat(replies.resolve(id + "/id.txt")).hasContent(id);
    }
  }

  @Test
  void avahiSeesThemAndFollowsANewAddress() throws IOException {
    String bus = "unix:path=" + folder.resolve("bus");
    network.start(
        Shell.builder(desk.admin("dbus-daemon", "--session", "--nofork", "--address=" + bus))
            .redirectErrorStream(true)
            .redirectOutput(folder.resolve("bus.log").toFile()));
    await().atMost(Daemon.PATIENCE).until(() -> Files.exists(folder.resolve("bus")));
    Files.writeString(
        folder.resolve("avahi.conf"), "[server]\nuse-ipv6=no\n[publish]\ndisable-publishing=yes\n");
    Files.writeString(folder.resolve("passwd"), "avahi:x:0:0::/:\n");
    Files.writeString(folder.resolve("group"), "avahi:x:0:\n");
    String avahi =
        "mount -t tmpfs run /run; mount --bind passwd /etc/passwd; mount --bind group /etc/group; DBUS_SYSTEM_BUS_ADDRESS=$0"
            + " exec /usr/sbin/avahi-daemon -f \"$PWD/avahi.conf\" --no-drop-root --no-chroot --no-rlimits";
    network.start(
        Shell.builder(desk.admin("unshare", "-m", "sh", "-ec", avahi, bus))
            .directory(folder.toFile())
            .redirectErrorStream(true)
            .redirectOutput(folder.resolve("avahi.log").toFile()));
    String browse = "DBUS_SYSTEM_BUS_ADDRESS=" + bus + " avahi-browse -rpt _wpkg._tcp";
    List<String> expected = new ArrayList<>();
    for (int n = 1; n <= 3; n++) {
      int port = daemons.get(n - 1).port("http");
      expected.addAll(
          List.of(
              ";gate-%1$d;_wpkg._tcp;local;gate-%1$d-wpkg.local;10.9.0.1%1$d;%2$d;"
                  .formatted(n, port),
              "\"http=" + port + "\""));
    }
    await()
        .atMost(Daemon.PATIENCE)
        .untilAsserted(
            () ->
                assertThat(desk.sh(browse).all() + Shell.text(folder.resolve("avahi.log")))
                    .contains(expected));

    machines.get(1).sh("ip address flush dev eth0; ip address add 10.9.0.22/24 dev eth0").ok();
    await()
        .atMost(Daemon.PATIENCE)
        .untilAsserted(() -> assertThat(desk.sh(browse).all()).contains("10.9.0.22"));
    machines.get(1).sh("ip address flush dev eth0; ip address add 10.9.0.12/24 dev eth0").ok();
  }

  @Test
  void onlyARequestFromTheLocalNetworkIsAnsweredAndAFloodIsNot() {
    String mac =
        machines.get(0).sh("ip -br link show eth0 | awk '{print $3}' | tr -d :").ok().out().strip();
    assertThat(answer(9990, REQUEST).get(0))
        .startsWith("66626662" + "010477706b67")
        .contains(
            "0306" + HexFormat.of().formatHex("gate-1".getBytes(UTF_8)),
            "04040a09000b" + "0506" + mac);
    assertThat(answer(5353, QUESTION)).isNotEmpty();

    // The device has a route to this address, but is not on its network.
    desk.sh("ip address add 10.8.0.1/32 dev lo").ok();
    machines.get(0).sh("ip route add 10.8.0.1 via 10.9.0.1").ok();
    assertThat(ask("10.8.0.1", 9990, REQUEST, 1)).isEmpty();
    assertThat(ask("10.8.0.1", 5353, QUESTION, 1)).isEmpty();
    daemons.get(0).logged("from 10.8.0.1: it is not on the local network");

    assertThat(ask("10.9.0.1", 9990, REQUEST + "00".repeat(4000), 1)).isEmpty();
    daemons.get(0).logged("it is no Finder request");
    assertThat(ask("10.9.0.1", 9990, REQUEST, 200)).hasSizeLessThan(50);
    assertThat(daemons.get(0).log().lines().filter(line -> line.contains("finder: ignored")))
        .hasSizeLessThan(40);
  }
}
