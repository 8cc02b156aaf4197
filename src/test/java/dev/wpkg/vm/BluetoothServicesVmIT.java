package dev.wpkg.vm;

import static dev.wpkg.vm.RadioRig.AT_NEIGHBOUR;
import static dev.wpkg.vm.RadioRig.DEVICE;
import static dev.wpkg.vm.RadioRig.NEIGHBOUR;
import static dev.wpkg.vm.RadioRig.PEER;
import static dev.wpkg.vm.RadioRig.SCRIPTS;
import static dev.wpkg.vm.RadioRig.STRANGER;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.testing.vm.Guest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.regex.Pattern;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.MethodOrderer;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestMethodOrder;
import org.junit.jupiter.api.io.TempDir;

/**
 * The services beside OBEX, on a real kernel. First the neighbour is stock tools, with one short
 * case of each service. In the long steps it is a second daemon. The steps build on each other.
 */
@TestMethodOrder(MethodOrderer.OrderAnnotation.class)
class BluetoothServicesVmIT {
  private static final String NEAR = NEIGHBOUR.toLowerCase(Locale.ROOT);
  private static final String CONNECT_PAN =
      "dbus-send --system --print-reply --reply-timeout=60000 --dest=org.bluez /org/bluez/%s/dev_"
          + DEVICE.replace(':', '_')
          + " org.bluez.Device1.ConnectProfile string:00001116-0000-1000-8000-00805f9b34fb";

  @TempDir static Path shared;

  private static RadioRig rig;
  private static long gateway;
  private static long phone;
  private static long owner;
  private static long neighbour;
  private static long ports;
  private static String watcher;

  @BeforeAll
  static void boot() throws IOException {
    Path etc =
        RadioRig.home(
            shared,
            "gateway",
            """
            bluetooth.adapter=hci0, hci2
            spp.device=/tmp/gateway-port
            spp.allow=%1$s
            bluetooth.fork-allow=/usr/bin/id, /bin/echo
            bluetooth.fork-peers=%1$s
            pan.role=nap
            pan.bridge=br0
            pan.allow=%1$s
            lan.allow=%1$s
            installpoint.allow=%1$s
            installpoint.retry=3s
            installpoint.tries=100
            installpoint.reply-to=file:///tmp/collected/
            reply.roots=/tmp/collected
            """
                .formatted(NEIGHBOUR));
    Files.writeString(etc.resolve("installpoint.conf"), "# Nothing yet\n");
    Files.writeString(etc.resolve("welcome.txt"), "welcome");
    Files.writeString(etc.resolve("menu.txt"), "soup");
    rig = new RadioRig(shared);
    ports = rig.guest.start("ports", PEER + "ptys gateway-port");
    rig.sh(
        "mkdir /tmp/phone /tmp/collected; ip link add br0 up type bridge; ip address add 10.9.0.1/24 dev br0");
    gateway = rig.serve("gateway", "");
    owner = rig.guest.start("owner", AT_NEIGHBOUR + SCRIPTS + "pin-agent");
    phone =
        rig.guest.start(
            "phone",
            AT_NEIGHBOUR
                + "/usr/libexec/bluetooth/obexd -n -a -p bluetooth,filesystem,opp -r /tmp/phone");
    rig.expect("owner", "agent ready");
    awaitServices();
    rig.sh("hciconfig hci0 sspmode 0; hciconfig hci2 sspmode 0");
    watcher = rig.control(10101);
  }

  @AfterAll
  static void halt() throws IOException {
    rig.close();
  }

  /** It comes first, while btvirt can still do Simple Pairing. */
  @Test
  @Order(0)
  @Tag("long")
  void withSimplePairingAListedPeerIsServedOnlyIfItBonds() throws IOException {
    rig.sh(
        "hciconfig hci0 sspmode 1; hciconfig hci1 sspmode 1; at_neighbour set_flag hci1 Pairable false");
    rig.sh(PEER + "port gateway-port secret 0");

    assertThat(talk(NEIGHBOUR, 2, "", 6)).doesNotContain("secret");
    rig.expect("gateway", "spp: refused .* is not bonded");
    rig.sh("at_neighbour set_flag hci1 Pairable");
    assertThat(talk(NEIGHBOUR, 2, "", 6)).isEqualTo("secret");

    rig.expect(rig.control(10101, "SET BLUETOOTH PAIR " + NEIGHBOUR, "PING"), "PONG");
    rig.sh(
        "at_neighbour bluetoothctl remove "
            + DEVICE
            + "; await_quiet_radios; hciconfig hci0 sspmode 0; hciconfig hci1 sspmode 0");
  }

  @Test
  @Order(1)
  void eachAdapterAnswersOnAControlPortOfItsOwn() throws IOException {
    rig.expect(rig.control(10101, "SET", "QUIT"), "BDADDR 00:aa:01:00:00:00");
    rig.expect(rig.control(10102, "SET", "QUIT"), "BDADDR 00:aa:01:02:00:02");
  }

  @Test
  @Order(2)
  void sppJoinsAListedPeerToThePortAndNoStranger() throws IOException {
    rig.sh(PEER + "port gateway-port secret 0");

    assertThat(talk(STRANGER, 2, "intruder", 6)).doesNotContain("secret");
    rig.expect("gateway", "spp: refused " + STRANGER + ": .* is not in spp.allow");
    assertThat(talk(NEIGHBOUR, 2, "hello", 6)).isEqualTo("secret");

    assertThat(rig.sh(PEER + "port gateway-port '' 5")).isEqualTo("hello");
  }

  @Test
  @Order(3)
  void aPlainTcpClientMakesAForkCallAndIsCalledOnAForkListener() throws IOException {
    rig.guest.start("callee", PEER + "answer " + NEIGHBOUR + " 7 '' 100");
    rig.expect("callee", "listening");
    String calling =
        rig.control(
            10101,
            "SET BLUETOOTH LISTEN 8 \"/usr/bin/id -un\" 200",
            "CALL " + NEIGHBOUR + " 7 FORK \"/bin/echo $(reboot); *\"");
    String id = rig.expect(calling, "CONNECT (\\d+) FORK");
    rig.expect(calling, "NO CARRIER " + id + " ERROR 000 IN=0,OUT=13");
    rig.expect("callee", Pattern.quote("$(reboot); *"));

    assertThat(talk(STRANGER, 8, "", 7)).doesNotContain("nobody");
    rig.expect("gateway", "fork: refused " + STRANGER);
    assertThat(talk(NEIGHBOUR, 8, "", 7)).isEqualTo("nobody\n");
    rig.expect(watcher, "RING \\d+ " + NEAR + " 8 FORK");
  }

  @Test
  @Order(4)
  void panCarriesAListedPeerAndNoStrangerEvenIfTrusted() throws IOException {
    rig.call(CONNECT_PAN.formatted("hci2"));
    rig.expect("gateway", "refused " + STRANGER + ": it is not in pan.allow");
    rig.sh("set_flag hci0/dev_" + STRANGER.replace(':', '_') + " Trusted true Device1");
    rig.call(CONNECT_PAN.formatted("hci2"));
    rig.expect("gateway", "pan: refused " + STRANGER);
    rig.guest.await("! ls /sys/class/net | grep -q bnep");

    rig.call("at_neighbour " + CONNECT_PAN.formatted("hci1"));
    String id = rig.expect(watcher, "RING (\\d+) " + NEAR + " PAN-NAP");
    rig.moveToLaptop(panInterfaceOfTheNeighbour(), "10.9.0.2/24");

    rig.sh("ip netns exec laptop ping -c 1 -w 60 10.9.0.1");
    rig.expect(
        rig.control(10101, "LIST", "CLOSE " + id),
        "LIST " + id + " CONNECTED PAN-NAP .* INCOMING - \\w+ ENCRYPTED");
    rig.expect(watcher, "NO CARRIER " + id + " ERROR 000");
    rig.guest.await("! ip -n laptop link | grep -q bnep");
  }

  @Test
  @Order(5)
  void pingPassesOverLanAccessForAListedPeerAndNoStranger() throws IOException {
    assertThat(talk(STRANGER, 4, "CLIENT", 12)).doesNotContain("SERVER");
    rig.expect("gateway", "lan: refused " + STRANGER);

    rig.sh("await_quiet_radios");
    long pppd =
        rig.guest.start(
            "pppd",
            PEER
                + "run "
                + NEIGHBOUR
                + " "
                + DEVICE
                + " 4 ip netns exec laptop pppd notty nodetach noauth nolock noipdefault noccp logfd 2");
    rig.expect("pppd", "local +IP address 192.168.166.2");
    rig.expect("gateway", "lan: " + NEIGHBOUR + " is connected");

    rig.sh("ip netns exec laptop ping -c 1 -w 60 192.168.166.1");
    String id = rig.expect(watcher, "RING (\\d+) " + NEAR + " 4 PPP");
    rig.stop(pppd);
    rig.expect(watcher, "NO CARRIER " + id + " ");
  }

  @Test
  @Order(6)
  void installPointGivesAFileToARealObexdAndAnswersAWord() throws IOException {
    rig.sh(
        "printf 'send welcome.txt\\nanswer menu menu.txt\\n' > /tmp/gateway/etc/installpoint.conf");
    rig.expect("gateway", "gave welcome.txt to " + NEIGHBOUR);
    rig.sh("echo 'Menu, please' > note.txt");

    rig.call("obexftp -d hci2 -b " + DEVICE + " -B 9 -U none -H -S -p note.txt");
    rig.expect("gateway", "installpoint: refused " + STRANGER);
    rig.call("obexftp -d hci1 -b " + DEVICE + " -B 9 -U none -H -S -p note.txt");
    rig.expect("gateway", "gave menu.txt to " + NEIGHBOUR);

    assertThat(rig.sh("cd /tmp/phone; cat welcome.txt menu.txt; rm welcome.txt"))
        .isEqualTo("welcomesoup");
    assertThat(rig.matches("gateway", "gave .*")).hasSize(2);
    rig.sh(": > /tmp/gateway/etc/installpoint.conf");
  }

  @Test
  @Order(7)
  void serialbluetoothMakesACallFromAPty() throws IOException {
    rig.guest.start("terminal", PEER + "ptys terminal");
    rig.guest.start("callee", PEER + "answer " + NEIGHBOUR + " 7 welcome 5");
    rig.guest.await("[ -e /tmp/terminal ]");
    long console =
        rig.guest.start(
            "console", Guest.WPKG + " serialbluetooth /tmp/terminal --home /tmp/gateway");
    rig.guest.start("screen", PEER + "screen terminal");
    rig.expect("screen", "READY");
    rig.expect("callee", "listening");

    rig.sh(PEER + "port terminal 'CALL " + NEIGHBOUR + " 7 RFCOMM\\r' 0");
    rig.expect("screen", "CONNECT \\d+ RFCOMM \\d+\r\nwelcome");
    rig.sh(PEER + "port terminal hello 0");

    rig.expect("callee", "hello");
    rig.expect("screen", "NO CARRIER \\d+ ERROR 000 IN=7,OUT=5");
    rig.stop(console);
  }

  @Test
  @Order(8)
  @Tag("long")
  void theControllerIsTunedAndTheSettingsAreSavedAndLoaded() throws IOException {
    String replies =
        rig.control(
            10101,
            "SET BLUETOOTH ROLE 2 0005",
            "SET BLUETOOTH PAGEMODE 3 3000 1",
            "SET PPP CHANNEL 6",
            "SAVE mine",
            "SET BLUETOOTH LISTEN 8",
            "PING");
    rig.expect(replies, "PONG");
    rig.expect("gateway", "lan: on channel 6");
    assertThat(rig.sh("hciconfig -a hci0; hciconfig hci0 pageto"))
        .contains("Link mode: ACCEPT CENTRAL", "12288 slots");

    String loaded = rig.control(10101, "LOAD mine", "SET", "SET BLUETOOTH ROLE 0", "PING");

    rig.expect(loaded, "PONG");
    assertThat(rig.guest.log(replies) + rig.guest.log(loaded))
        .contains("SET BLUETOOTH LISTEN 8 \"/usr/bin/id -un\"")
        .doesNotContain("ERROR");
  }

  @Test
  @Order(9)
  @Tag("long")
  void afterARestartInstallPointGivesOnlyWhatIsNew() throws IOException {
    rig.stop(gateway);
    rig.sh(
        "cd /tmp/gateway/etc; echo news > news.txt; printf 'send welcome.txt\\nsend news.txt\\n' > installpoint.conf; echo http.port=8080 >> wpkg.properties; echo http.token=token-of-the-test >> wpkg.properties; echo listen=10.9.0.1 >> wpkg.properties");
    gateway = rig.serve("gateway", "");

    rig.expect("gateway", "gave news.txt to " + NEIGHBOUR);

    assertThat(rig.sh("ls /tmp/phone")).contains("news.txt").doesNotContain("welcome.txt");
  }

  @Test
  @Order(10)
  @Tag("long")
  void aSecondDaemonRunsTheGatewaysPackageAndItsReplyReachesTheReturnAddress() throws IOException {
    Path key = Packages.key(shared.resolve("key"));
    Packages.signed(shared.resolve("update.wpk"), key, "echo updated");
    Wpkg.run("trust", "add", "tester", key + ".pub", "--home", shared.resolve("neighbour")).ok();
    RadioRig.home(
        shared,
        "neighbour",
        """
        bluetooth.control-port=10201
        spp.device=/tmp/neighbour-port
        spp.call=%1$s
        pan.allow=%1$s
        lan.allow=%1$s
        """
            .formatted(DEVICE));
    rig.stop(phone);
    rig.stop(owner);
    rig.sh(": > /tmp/gateway/etc/installpoint.conf");
    rig.guest.start("neighbour-ports", PEER + "ptys neighbour-port");
    neighbour = rig.serve("neighbour", AT_NEIGHBOUR);
    rig.expect("neighbour", "wpkgd ready");

    rig.sh("echo send /shared/update.wpk > /tmp/gateway/etc/installpoint.conf");

    rig.expect("gateway", "delivered to file:///tmp/collected/");
    assertThat(rig.sh("cat /tmp/collected/00AA01010001-update.txt; ls /tmp/gateway/obex"))
        .startsWith("updated")
        .doesNotContain("update.txt");
    rig.sh(": > /tmp/gateway/etc/installpoint.conf");
  }

  @Test
  @Order(11)
  @Tag("long")
  void aMegabyteCrossesSppEachWayAndTheLinkReturnsAfterThePeerAndThePort() throws IOException {
    String up = "spp: connected to " + DEVICE;
    rig.expect("neighbour", up);
    assertThat(rig.sh(PEER + "cross gateway-port neighbour-port 1048576")).isEqualTo("unchanged");

    int links = rig.matches("neighbour", up).size();
    rig.sh("at_neighbour set_flag hci1 Powered false");
    rig.expect("neighbour", up, links + 1);
    assertThat(rig.sh(PEER + "cross gateway-port neighbour-port 10000")).isEqualTo("unchanged");

    rig.stop(ports);
    rig.expect("gateway", "spp failed: /tmp/gateway-port does not exist");
    links = rig.matches("gateway", "spp: " + NEIGHBOUR + " is connected").size();
    rig.guest.start("ports", PEER + "ptys gateway-port");
    rig.expect("gateway", "spp: " + NEIGHBOUR + " is connected", links + 1);
    assertThat(rig.sh(PEER + "cross gateway-port neighbour-port 10000")).isEqualTo("unchanged");
  }

  @Test
  @Order(12)
  @Tag("long")
  void everyServiceReturnsWithBluetoothdAndShowsInStatusAndDoctor() throws IOException {
    int before = rig.matches("gateway", "pan: nap in br0").size();

    rig.sh("start_device_bluetoothd");

    rig.expect("gateway", "pan: nap in br0", before + 1);
    rig.guest.await(
        "[ $(grep -o '\"state\": *\"up\"' /tmp/gateway/state/status.json | wc -l) -ge 10 ]");
    String status = rig.attempt(Guest.WPKG + " status --home /tmp/gateway");
    String doctor = rig.attempt(Guest.WPKG + " doctor --home /tmp/gateway");
    for (String service : List.of("spp", "fork", "pan", "lan", "installpoint")) {
      assertThat(status).containsPattern(service + " +up");
      assertThat(doctor).containsPattern("ok +" + service);
    }
  }

  @Test
  @Order(13)
  @Tag("long")
  void aPackageIsSentByHttpOverPanFromAnotherNamespace() throws IOException {
    Packages.script(shared.resolve("hello.wpk"), "echo over-the-air");
    String calling = rig.control(10201, "CALL " + DEVICE + " PAN-NAP");
    rig.expect(calling, "CONNECT \\d+ PAN-NAP");
    rig.moveToLaptop(panInterfaceOfTheNeighbour(), "10.9.0.2/24");

    rig.sh(
        "ip netns exec laptop curl -fsS --noproxy '*' --retry 5 --retry-all-errors -H 'Authorization: Bearer token-of-the-test' -T hello.wpk http://10.9.0.1:8080/api/packages/hello.wpk");

    rig.guest.await("grep -qs over-the-air /tmp/gateway/out/hello.txt");
  }

  @Test
  @Order(14)
  @Tag("long")
  void aPppCallNeedsTheRightPasswordAndAListedPeer() throws IOException {
    rig.expect(
        rig.control(10101, "SET PPP AUTH buffy \"wil \\\"low\"", "CALL " + STRANGER + " LAN PPP"),
        "ERROR 9f2 .* is not in lan.allow");

    rig.expect(
        rig.control(10201, "CALL " + DEVICE + " LAN PPP buffy wrong"),
        "NO CARRIER \\d+ ERROR 9f4 FAILED PPP did not come up");
    rig.expect(
        rig.control(10201, "CALL " + DEVICE + " LAN WINPPP buffy \"wil \\\"low\""),
        "CONNECT \\d+ PPP");
  }

  @Test
  @Order(15)
  @Tag("long")
  void aListedPeerThatHasLostItsKeyPairsAgainOnlyOnceItsBondIsForgotten() throws IOException {
    rig.control(10201, "SET BLUETOOTH PAIR " + DEVICE);
    rig.expect("gateway", "refused " + NEIGHBOUR + ": it asks to pair again");
    String up = "spp: " + NEIGHBOUR + " is connected";
    int links = rig.matches("gateway", up).size();

    rig.control(10101, "SET BLUETOOTH PAIR " + NEIGHBOUR);

    rig.expect("gateway", up, links + 1);
  }

  @Test
  @Order(16)
  @Tag("long")
  void aPanUserRedialsAndHangsUpWhenItsDaemonStops() throws IOException {
    rig.stop(neighbour);
    rig.sh(
        "sed -i /^spp/d /tmp/neighbour/etc/wpkg.properties; echo pan.call="
            + DEVICE
            + " >> /tmp/neighbour/etc/wpkg.properties");
    neighbour = rig.serve("neighbour", AT_NEIGHBOUR);
    rig.expect("neighbour", "pan: connected to " + DEVICE);
    rig.guest.await("ls /sys/class/net/br0/brif | grep -q bnep");
    rig.sh(
        "at_neighbour dbus-send --system --print-reply --dest=org.bluez /org/bluez/hci1/dev_"
            + DEVICE.replace(':', '_')
            + " org.bluez.Network1.Disconnect");
    rig.expect("neighbour", "pan: connected to " + DEVICE, 2);

    rig.stop(neighbour);

    rig.guest.await("! ls /sys/class/net | grep -qE 'ppp|bnep'");
    assertThat(rig.guest.log("neighbour")).doesNotContain("did not stop cleanly");
  }

  private static void awaitServices() throws IOException {
    for (String line :
        List.of(
            "wpkgd ready",
            "spp: /tmp/gateway-port at 9600 8N1",
            "fork: /usr/bin/id",
            "pan: nap in br0",
            "lan: on channel 4",
            "installpoint: 0 rules")) {
      rig.expect("gateway", line);
    }
  }

  private static String talk(String from, int channel, String text, int size) throws IOException {
    return rig.call(PEER + "talk %s %s %d '%s' %d".formatted(from, DEVICE, channel, text, size));
  }

  private static String panInterfaceOfTheNeighbour() throws IOException {
    return rig.sh("grep -l " + NEAR + " /sys/class/net/bnep*/address | cut -d/ -f5");
  }
}
