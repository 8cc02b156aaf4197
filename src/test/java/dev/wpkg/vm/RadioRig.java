package dev.wpkg.vm;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.wpkg.testing.Shell;
import dev.wpkg.testing.vm.Guest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.regex.Pattern;

/**
 * A guest with three adapters. The device has hci0 and hci2, and calls from hci2 also play a
 * stranger. The neighbour has hci1, with a bluetoothd and a bus of its own.
 *
 * <p>They pair by PIN, since btvirt hangs in Simple Pairing once each side has called the other.
 */
final class RadioRig implements AutoCloseable {
  static final String DEVICE = "00:AA:01:00:00:00";
  static final String NEIGHBOUR = "00:AA:01:01:00:01";
  static final String STRANGER = "00:AA:01:02:00:02";
  static final String SCRIPTS = "\"$CHECKOUT\"/src/test/resources/vm/";
  static final String PEER = SCRIPTS + "link-peer ";
  static final String AT_NEIGHBOUR =
      "env DBUS_SYSTEM_BUS_ADDRESS=unix:path=/run/neighbour-bus DBUS_SESSION_BUS_ADDRESS=unix:path=/run/neighbour-bus ";

  private static final Duration PATIENCE = Duration.ofSeconds(Long.getLong("wpkg.patience", 240));

  final Guest guest;

  private int sessions;

  RadioRig(Path shared) throws IOException {
    compile("split-adapters", shared);
    compile("never-free", shared);
    guest = Guest.boot(shared);
    sh(
        """
        modprobe -a bnep bridge ppp_async
        mkdir -p /run/dbus
        dbus-daemon --system --fork
        dbus-daemon --session --fork --address=unix:path=/run/neighbour-bus
        printf '[General]\\nJustWorksRepairing = confirm\\nDiscoverableTimeout = 0\\n' > /etc/bluetooth/main.conf
        plug_adapters 3
        start_neighbour_bluetoothd
        at_neighbour set_flag hci1 Powered
        start_device_bluetoothd
        hciconfig hci1 sspmode 0
        at_neighbour set_flag hci1 Discoverable
        """);
  }

  /** Builds one of the libraries that the guest preloads. */
  static void compile(String name, Path shared) {
    Shell.run(
            "gcc",
            "-shared",
            "-fPIC",
            "-o",
            shared.resolve(name + ".so"),
            "src/test/resources/vm/" + name + ".c")
        .ok();
  }

  /** Runs a script that can use the functions of {@code radios}. */
  String sh(String script) throws IOException {
    return guest.sh(". " + SCRIPTS + "radios\n" + script);
  }

  /** Returns the output of a command that may fail. */
  String attempt(String command) throws IOException {
    return guest.run(". " + SCRIPTS + "radios\n" + command, PATIENCE).output();
  }

  /** The same, once no link is open: btvirt mixes up the packets of two links to one adapter. */
  String call(String command) throws IOException {
    return attempt("await_quiet_radios; " + command);
  }

  /**
   * Writes the settings of the home {@code /shared/NAME}, with no other transport than the radio.
   */
  static Path home(Path shared, String name, String settings) throws IOException {
    Path etc = Files.createDirectories(shared.resolve(name).resolve("etc"));
    Files.writeString(
        etc.resolve("wpkg.properties"),
        "device.id=%s\nftp.port=off\nssh.port=off\nhttp.port=off\nbluetooth.backend=bluez\nbluetooth.pin=1234\nbluetooth.control-password=buffy\nreply.retry-longest=4s\n%s"
            .formatted(name, settings));
    return etc;
  }

  /** Starts the daemon of a {@linkplain #home home}, and returns its process id. */
  long serve(String name, String prefix) throws IOException {
    sh("[ -d /tmp/%1$s ] || cp -r /shared/%1$s /tmp/%1$s".formatted(name));
    return guest.start(name, prefix + Guest.WPKG + " serve --home /tmp/" + name);
  }

  /** Ends a process that this rig has started. */
  void stop(long process) throws IOException {
    sh("kill %1$d; while grep -qs . /proc/%1$d/cmdline; do sleep 0.2; done".formatted(process));
  }

  /** Sends commands from a plain TCP client. Returns the name of the log that has the replies. */
  String control(int port, String... commands) throws IOException {
    String name = "control-" + ++sessions;
    Files.writeString(
        guest.shared().resolve(name), "buffy\r\n" + String.join("\r\n", commands) + "\r\n");
    guest.start(
        name,
        "bash -c 'exec 3<> /dev/tcp/127.0.0.1/%d; cat /shared/%s >&3; while read -r line <&3; do echo \"$line\"; [[ $line != PING* ]] || echo PONG >&3; done'"
            .formatted(port, name));
    return name;
  }

  /** Waits for a line with a match, and returns the last group of the first such match. */
  String expect(String log, String pattern) throws IOException {
    return expect(log, pattern, 1);
  }

  String expect(String log, String pattern, int times) throws IOException {
    await()
        .atMost(PATIENCE)
        .pollInterval(Duration.ofMillis(300))
        .untilAsserted(
            () ->
                assertThat(matches(log, pattern))
                    .as("%s in:%n%s", pattern, guest.log(log))
                    .hasSizeGreaterThanOrEqualTo(times));
    return matches(log, pattern).get(times - 1);
  }

  List<String> matches(String log, String pattern) throws IOException {
    return Pattern.compile(pattern)
        .matcher(guest.log(log))
        .results()
        .map(match -> match.group(match.groupCount()))
        .toList();
  }

  /**
   * Moves the neighbour's end of a link into the namespace {@code laptop}, and gives it an address.
   */
  void moveToLaptop(String networkInterface, String address) throws IOException {
    sh(
        """
        [ -e /run/netns/laptop ] || ip netns add laptop
        ip link set %1$s netns laptop
        ip -n laptop address add %2$s dev %1$s
        ip -n laptop link set %1$s up
        """
            .formatted(networkInterface, address));
  }

  @Override
  public void close() throws IOException {
    guest.close();
  }
}
