package dev.wpkg.vm;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.testing.vm.Guest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.OptionalInt;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.MethodOrderer;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestMethodOrder;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.extension.TestWatcher;
import org.junit.jupiter.api.io.TempDir;

/**
 * One daemon on a real kernel and BlueZ, from no radio through both back ends. The steps build on
 * each other, because a JVM takes long to start in the guest. The phone is obexftp and a real
 * obexd.
 */
@TestMethodOrder(MethodOrderer.OrderAnnotation.class)
class BluetoothVmIT {
  private static final String DEVICE = "00:AA:01:00:00:00";
  private static final String PHONE = "00:AA:01:01:00:01";
  private static final String STRANGER = "00:AA:01:02:00:02";
  private static final String PEER = PHONE.toLowerCase(Locale.ROOT);
  private static final String SCRIPTS = "\"$CHECKOUT\"/src/test/resources/vm/";

  @TempDir static Path shared;

  private static Guest guest;

  private static int linesRead;
  private static boolean broken;

  @BeforeAll
  static void boot() throws IOException {
    Path key = Packages.key(shared.resolve("key"));
    Wpkg.run("pack", "packages-examples/ipquery", "-o", shared.resolve("ipquery.wpk"), "--key", key)
        .ok();
    Wpkg.run("trust", "add", "tester", key + ".pub", "--home", shared.resolve("home")).ok();
    Packages.script(shared.resolve("unsigned.wpk"), "echo hello");
    Packages.signed(
        shared.resolve("two.zip"),
        key,
        "echo 1 > \"$WPKG_OUTDIR/first.txt\"; echo 2 > \"$WPKG_OUTDIR/second.txt\"");
    Packages.large(shared.resolve("large.wpk"), 100_000);
    Files.writeString(
        shared.resolve("home/etc/wpkg.properties"),
        """
        device.id=gate-7
        ftp.port=off
        ssh.port=off
        http.port=off
        limits.package=64K
        reply.retry-longest=2s
        bluetooth.adapter=hci0
        bluetooth.allow=00:AA:01:00:00:00, 00:AA:01:01:00:01
        bluetooth.control-password=buffy
        """);
    Files.writeString(
        shared.resolve("home/etc/bluetooth.conf"),
        "\ufeff# Serial\r\nSDP ADD SPP 5 \"Serial <port>\"\r\nSET BLUETOOTH PAGEMODE 1\r\nSLEEP 1\r\n");
    RadioRig.compile("never-free", shared);
    guest = Guest.boot(shared);
    guest.sh(
        """
        cp -r /shared/home /tmp/real-home
        ln -s real-home /tmp/home
        mkdir -p /run/dbus /run/systemd/users /tmp/phone
        dbus-daemon --system --fork
        printf '[General]\\nJustWorksRepairing = confirm\\n[Policy]\\nAutoEnable = true\\n' > /etc/bluetooth/main.conf
        """);
    guest.start(
        "daemon",
        "env _JAVA_OPTIONS=-Xlog:class+load:file=/tmp/classes "
            + Guest.WPKG
            + " serve --home /tmp/home");
    guest.start("phone", SCRIPTS + "phone " + PHONE + " /tmp/phone");
    guest.start("peer", SCRIPTS + "serial-peer " + PHONE + " " + DEVICE);
    awaitLog("daemon", "wpkgd ready", 1);
    awaitLog("phone", "phone ready", 1);
    awaitLog("peer", "peer ready", 1);
  }

  /** A step after a failed one would only wait out its time. */
  @RegisterExtension
  static final TestWatcher WATCHER =
      new TestWatcher() {
        @Override
        public void testFailed(ExtensionContext context, Throwable cause) {
          broken = true;
        }
      };

  @BeforeEach
  void requireTheEarlierSteps() {
    assertThat(broken).as("an earlier step failed").isFalse();
  }

  @AfterAll
  static void halt() throws IOException {
    guest.close();
  }

  @Test
  @Order(1)
  void withNoRadioTheDaemonSaysSoInOneLineAndLoadsNoBluetoothLibrary() throws IOException {
    assertThat(guest.log("daemon").lines().filter(line -> line.contains("bluetooth")))
        .singleElement()
        .asString()
        .contains("no adapter");
    assertThat(
            guest.sh(
                "grep -oE ' (dev.wpkg.bluetooth.(Radio|service)|dev.wpkg.transport.obex.installpoint.InstallPoint|com.intel|javax.bluetooth|org.freedesktop)[ .]' /tmp/classes"))
        .isEqualTo("dev.wpkg.bluetooth.Radio");
  }

  @Test
  @Order(2)
  void bluecoveServesAnAdapterThatAppearsLater() throws IOException {
    radios("start_bluetoothd --compat; plug_adapters", "bluecove");

    assertThat(guest.sh("hciconfig -a hci0")).contains("gate-7", "ISCAN", "Object Transfer");
    assertThat(guest.sh("sdptool -i hci1 browse " + DEVICE))
        .contains("OBEX Object Push", "Channel: 3", "OBEX File Transfer", "Channel: 30");
    pairsEachTimeWithoutAScreen();
    pushesAndIsAnswered(3);
    assertThat(guest.log("daemon")).doesNotContain("BlueCove version");
  }

  @Test
  @Order(3)
  void bluecoveOffersFileTransfer() throws IOException {
    guest.sh("echo text > note.txt; mkdir fetched");

    obexftp("-C logs -p note.txt");
    assertThat(obexftp("-c logs -o fetched/note.txt -g note.txt -l"))
        .contains("<file name=\"note.txt\" size=\"5\"");

    assertThat(shared.resolve("fetched/note.txt")).hasContent("text");
  }

  @Test
  @Order(4)
  @Tag("long")
  void bluecoveRecoversFromARestartOfBluetoothd() throws IOException {
    radios("start_bluetoothd --compat", "bluecove");

    pushIpquery(3);
  }

  @Test
  @Order(5)
  void aPlainTcpClientSearchesAndAsksForServices() throws IOException {
    awaitLog("daemon", "bluetooth.conf line 3: ERROR 9f1", 1);
    guest.sh(
        ". "
            + SCRIPTS
            + "radios; await_quiet_radios; hciconfig hci1 name willow; mkfifo /tmp/commands");
    guest.start(
        "control",
        "bash -c 'exec 3<> /dev/tcp/127.0.0.1/10101 4<> /tmp/commands; cat <&4 >&3 & cat <&3'");
    send("buffy", "READY\\..*");

    send(
        "INQUIRY 2 NAME",
        "INQUIRY_PARTIAL " + PEER + " \\w{6} \".*\" -?\\d+",
        "INQUIRY 1",
        "INQUIRY " + PEER + " \\w{6} \".*\"",
        "NAME " + PEER + " \"willow\"");
    send(
        "SDP " + PHONE + " OBJP",
        "SDP " + PEER + " 1",
        "SDP "
            + PEER
            + " < I PROTOCOLDESCRIPTORLIST < < U 0100 > < U RFCOMM I 09 > < U OBEX > > >");
    send("CALL " + PHONE + " SDP", "CALL 0", "CONNECT 0 SDP");
    String handle = send("SDPSEARCH 0 SPP", "SDPSEARCH 0 1", "SDPSEARCH 0 (\\w{8})");
    send("SDPATTR 0 " + handle + " NAME", "SDPATTR 0 < I SERVICENAME S \"Serial <port>\" >");
    send(
        "SDPQUERY 0 1101 0004",
        "SDPQUERY 0 < < I PROTOCOLDESCRIPTORLIST < < U 0100 > < U RFCOMM I 05 > > > >");
    send("SDP LIST", "SDP 1", "SDP 65536 SERIALPORT 5 \"Serial <port>\"");
    send(
        "SET BLUETOOTH NAME $h_$p\nSET BLUETOOTH CLASS 000300\nSLEEP 1\nSET",
        "SET BLUETOOTH BDADDR 00:aa:01:00:00:00",
        "SET BLUETOOTH NAME \"guest_1\"",
        "SET BLUETOOTH CLASS 100300",
        "SET BLUETOOTH PAGEMODE 3");
  }

  @Test
  @Order(6)
  void aPlainTcpClientCallsAndIsCalledWithDataBothWays() throws IOException {
    String outgoing = send("CALL " + PHONE + " 7 RFCOMM", "CALL 1", "CONNECT 1 RFCOMM (\\d+)");
    send(
        "LIST",
        "LIST 2",
        "LIST 1 WAITING RFCOMM - 0 0 \\d+ - - " + PEER + " 7 OUTGOING - MASTER PLAIN");
    send("CALL " + PHONE + " 7 RFCOMM", "NO CARRIER 2 ERROR 901 ALREADY_CONNECTED");
    String asStranger =
        "setpriv --reuid 65534 bash -c 'exec 3<> /dev/tcp/127.0.0.1/" + outgoing + "; cat <&3'";
    assertThat(guest.sh(asStranger)).isEmpty();
    assertThat(exchange(outgoing, "ring", 4)).isEqualTo("RING");
    String incoming = expect("RING 3 " + PEER + " 5 RFCOMM (\\d+)");
    assertThat(exchange(incoming, "hello", 5)).isEqualTo("HELLO");
    expect("NO CARRIER 3 ERROR 000 IN=5,OUT=5,ELAPSED=\\d+");

    String packets = send("CALL " + PHONE + " 4097 L2CAP", "CONNECT 4 L2CAP (\\d+)");
    assertThat(exchange(packets, "\\003\\000abc", 5)).isEqualTo("\003ABC");
    send("CALL " + PHONE + " DUN RFCOMM", "NO CARRIER 5 ERROR 900 SERVICE_NOT_FOUND");
    send("CLOSE 0", "NO CARRIER 0 ERROR 000 .*");
  }

  @Test
  @Order(7)
  @Tag("long")
  void obexputUsesTheDaemonsCoreAndObexgetOneOfItsOwn() throws IOException {
    guest.sh(Guest.WPKG + " obexput " + PHONE + " note.txt --home /tmp/home");

    assertThat(guest.sh("cat /tmp/phone/note.txt")).isEqualTo("text");
    expect("CONNECT 6 RFCOMM \\d+");
    guest.sh(". " + SCRIPTS + "radios; await_quiet_radios");
    assertThat(
            guest.sh(
                Guest.WPKG
                    + " obexget "
                    + DEVICE
                    + " logs/note.txt -o - --home /tmp/other --set bluetooth.adapter=hci1"))
        .isEqualTo("text");
  }

  @Test
  @Order(8)
  void bluezServesWithoutCompat() throws IOException {
    radios("start_bluetoothd", "bluez");

    assertThat(guest.run(Guest.WPKG + " doctor --home /tmp/home").output())
        .contains("back end bluez on hci0", "--compat")
        .doesNotContain("JustWorksRepairing");
    assertThat(
            guest.sh(
                "ls /proc/$(pgrep -f '^/usr/libexec/bluetooth/obexd --nodetach')/root/run/systemd"))
        .as("obexd 5.83 would look for a seat here")
        .isEmpty();
    pushesAndIsAnswered(9);
    assertThat(obexftp("-B 9 -U none -H -S -p large.wpk")).contains("failed");
    assertThat(arrival("large.txt")).contains("large.wpk rejected", "limits.package");
  }

  @Test
  @Order(9)
  void bluezOffersAForbiddenReplyAgainAndSendsAllFilesInOneSession() throws IOException {
    guest.sh("touch /tmp/phone/first.txt; chattr +i /tmp/phone/first.txt");
    long sessions = count("phone", "session");

    obexftp("-B 9 -U none -H -S -p two.zip");
    awaitLog("daemon", "will be tried again: the peer refused (forbidden)", 1);
    guest.sh("chattr -i /tmp/phone/first.txt");

    assertThat(arrival("second.txt")).isEqualTo("2\n");
    assertThat(guest.sh("cd /tmp/phone; cat first.txt; ls")).startsWith("1").doesNotContain(".zip");
    assertThat(count("phone", "session")).isGreaterThan(sessions + 1);
  }

  @Test
  @Order(10)
  void bluezRecoversFromARestartOfBluetoothdAndFromUnplugging() throws IOException {
    radios("start_bluetoothd", "bluez");
    pushIpquery(9);

    radios("stop btvirt; plug_adapters 3", "bluez");
    pushIpquery(9);
    assertThat(guest.sh("hciconfig -a hci0")).contains("guest_1");
  }

  @Test
  @Order(11)
  void aDeviceThatIsNotAllowedDoesNotStayBonded() throws IOException {
    guest.sh(
        ". "
            + SCRIPTS
            + "radios; await_quiet_radios; until hciconfig hci2 | grep -q UP; do sleep 0.3; done");

    guest.run(
        """
        dbus-send --system --print-reply --dest=org.bluez /org/bluez/hci2 org.freedesktop.DBus.Properties.Set \\
          string:org.bluez.Adapter1 string:Pairable variant:boolean:true
        btmgmt --index 2 pair -c 3 -t 0 %s < <(sleep 60)
        """
            .formatted(DEVICE),
        Duration.ofMinutes(1));

    awaitLog("daemon", "removed the pairing of " + STRANGER, 1);
    guest.await("[ ! -e /var/lib/bluetooth/" + DEVICE + "/" + STRANGER + "/info ]");
  }

  @Test
  @Order(12)
  void aHiddenDeviceIsStillReachedByItsAddress() throws IOException {
    assertThat(
            guest.sh(
                """
            exec 3<> /dev/tcp/127.0.0.1/10101
            printf '%%s\\n' buffy 'SET BLUETOOTH PAIR %s' 'SET BLUETOOTH PAGEMODE 2' SET QUIT >&3; cat <&3
            """
                    .formatted(PHONE)))
        .contains("SET BLUETOOTH PAGEMODE 2");

    assertThat(guest.sh("hciconfig hci0")).contains("PSCAN").doesNotContain("ISCAN");
    assertThat(guest.sh("btmgmt --index 0 info < <(sleep 60) | grep current"))
        .contains("connectable");
    pushIpquery(9);
  }

  @Test
  @Order(13)
  @Tag("long")
  void shutdownEndsTheCoreAlone() throws IOException {
    guest.sh(Guest.WPKG + " btcli SHUTDOWN --home /tmp/home");

    awaitLog("daemon", "shut down through the control socket", 1);
    assertThat(guest.sh("hciconfig -a hci0; cat /proc/[0-9]*/cmdline || true"))
        .doesNotContain("ISCAN", "guest_1", "wpkg-obexd");
    guest.sh("cp unsigned.wpk /tmp/home/in/after.wpk");
    guest.await("[ -f /tmp/home/out/after.txt ]");
  }

  private static void pairsEachTimeWithoutAScreen() throws IOException {
    for (String name : List.of("first.txt", "second.txt")) {
      String links =
          guest.sh(
              """
          . %sradios; await_quiet_radios; echo text > %s
          obexftp -d hci1 -b %s -B 3 -U none -H -S -p %2$s || true
          hcitool con; cat /tmp/home/obex/%2$s
          """
                  .formatted(SCRIPTS, name, DEVICE));
      assertThat(links).contains("AUTH ENCRYPT").endsWith("text");
    }
  }

  private static void pushesAndIsAnswered(int channel) throws IOException {
    pushIpquery(channel);
    obexftp("-B " + channel + " -U none -H -S -p unsigned.wpk");
    assertThat(arrival("unsigned.txt"))
        .contains("unsigned.wpk rejected", "is not signed", "wpkg pack");
  }

  private static void pushIpquery(int channel) throws IOException {
    obexftp("-B " + channel + " -U none -H -S -p ipquery.wpk");
    assertThat(arrival("ipquery.vcf")).contains("BEGIN:VCARD", "127.0.0.1", "END:VCARD");
  }

  private static String obexftp(String arguments) throws IOException {
    return guest
        .run(
            ". "
                + SCRIPTS
                + "radios; await_plain_phone; obexftp -d hci1 -b "
                + DEVICE
                + " "
                + arguments,
            Duration.ofMinutes(1))
        .output();
  }

  /** Waits for a file at the phone, and takes it away. */
  private static String arrival(String name) throws IOException {
    Guest.Result result =
        guest.run(
            "cd /tmp/phone; until [ -s %1$s ]; do sleep 0.3; done; . %2$sradios; await_quiet_radios; cat %1$s; rm %1$s"
                .formatted(name, SCRIPTS),
            Duration.ofMinutes(2));
    assertThat(result.exitCode())
        .as("%s arrives; the daemon's log:%n%s", name, guest.log("daemon"))
        .isZero();
    return result.output();
  }

  /** Does something to the radios, and waits until the daemon is up again on a back end. */
  private static void radios(String commands, String backend) throws IOException {
    String up = "), back end " + backend + " ";
    long before = count("daemon", up);
    guest.sh(". " + SCRIPTS + "radios; " + commands);
    awaitLog("daemon", up, before + 1);
  }

  private static void awaitLog(String name, String text, long times) {
    await()
        .atMost(Duration.ofMinutes(4))
        .untilAsserted(
            () ->
                assertThat(count(name, text))
                    .as("%s in:%n%s", text, guest.log(name))
                    .isGreaterThanOrEqualTo(times));
  }

  private static long count(String name, String text) throws IOException {
    return guest.log(name).lines().filter(line -> line.contains(text)).count();
  }

  /** Sends lines to the control socket. Returns the group in the last of the replies expected. */
  private static String send(String commands, String... replies) throws IOException {
    guest.sh("printf '%s\\r\\n' '" + commands + "' > /tmp/commands");
    String group = "";
    for (String reply : replies) {
      group = expect(reply);
    }
    return group;
  }

  /** Waits for a line that matches, past those that others caused. */
  private static String expect(String pattern) {
    Matcher[] found = new Matcher[1];
    await()
        .atMost(Duration.ofMinutes(1))
        .untilAsserted(
            () -> {
              List<String> lines = guest.log("control").lines().toList();
              OptionalInt at =
                  IntStream.range(linesRead, lines.size())
                      .filter(i -> lines.get(i).matches(pattern))
                      .findFirst();
              assertThat(at).as("%s in:%n%s", pattern, String.join("\n", lines)).isPresent();
              linesRead = at.getAsInt() + 1;
              found[0] = Pattern.compile(pattern).matcher(lines.get(at.getAsInt()));
            });
    return found[0].matches() ? found[0].group(found[0].groupCount()) : "";
  }

  /** Writes to a data socket, and reads so many bytes back. The guest's output drops NULs. */
  private static String exchange(String port, String bytes, int answer) throws IOException {
    return guest
        .run(
            "exec 3<> /dev/tcp/127.0.0.1/%s; printf '%s' >&3; head -c %d <&3"
                .formatted(port, bytes, answer),
            Duration.ofMinutes(1))
        .output();
  }
}
