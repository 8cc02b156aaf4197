package dev.wpkg.vm;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.vm.Guest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.CleanupMode;
import org.junit.jupiter.api.io.TempDir;

/**
 * The examples that configure a device, under systemd and against real servers, and the manual's
 * NFS lines. The radio is mac80211_hwsim, the LED is that of QEMU's keyboard, and the modem and the
 * time server are simulated.
 */
@Tag("long")
class DeviceExamplesVmIT {
  private static final String WPKG = Guest.WPKG + " %s --home /tmp/home";

  @TempDir(cleanup = CleanupMode.ON_SUCCESS)
  static Path shared;

  private static Guest guest;

  @BeforeAll
  static void boot() throws IOException {
    Files.writeString(shared.resolve("wpkg.properties"), "");
    guest = Guest.boot(shared);
    guest.sh(
        """
        mkdir -p /etc/systemd/system/systemd-timesyncd.service.d /etc/systemd/network
        printf '%s\\n' [Unit] ConditionVirtualization= > /etc/systemd/system/systemd-timesyncd.service.d/guest.conf
        printf '%s\\n' [Match] Name=eth0 [Network] Address=192.0.2.99/24 > /etc/systemd/network/90-before.network
        "$CHECKOUT"/src/test/resources/vm/boot-systemd""");
    // The early boot empties /tmp.
    system("systemctl start sysinit.target systemd-udevd dbus");
    guest.sh(
        """
        mkdir -p /tmp/home/etc
        printf '%s\\n' "trust.unsigned-grants = write:/etc, service:*, network, observe, device:$(echo /sys/class/leds/*capslock)" \\
          ssh.port=off ftp.port=off usb.media=off bluetooth.backend=off http.token=token > /tmp/home/etc/wpkg.properties""");
    guest.sh("\"$CHECKOUT\"/src/test/resources/vm/far-side");
    system(
        "systemctl start systemd-networkd; setsid " + WPKG.formatted("serve") + " &> daemon.log &");
    guest.await("grep -q 'wpkgd ready' daemon.log");
  }

  @AfterAll
  static void halt() throws IOException {
    try (Guest running = guest) {
      running.run("journalctl --no-pager -D /run/log/journal -D /var/log/journal > journal.log");
    }
  }

  private static String system(String script) throws IOException {
    return guest.sh("/run/vm/enter << 'END'\n" + script + "\nEND");
  }

  /**
   * Sends an example after the shell command {@code edit}, confirms it if it asks, and returns its
   * receipt.
   */
  private static Receipt run(String example, String edit) throws IOException {
    return Receipt.parse(
        guest.sh(
            """
            rm -rf /tmp/example /tmp/home/out/%1$s.*; cp -r "$CHECKOUT"/packages-examples/%1$s /tmp/example; cd /tmp/example
            %2$s
            api() { curl -fsS -H 'Authorization: Bearer token' "${@:2}" "http://127.0.0.1:8421/api/$1"; }
            tar -czf ../%1$s.wpk .
            job=$(api packages/ -T ../%1$s.wpk | grep -Eo '[0-9]{8}-[0-9a-f]{12}' | sed -n 1p)
            until cat /tmp/home/out/%1$s.receipt.json 2> /dev/null; do
              [[ $(api jobs/$job) != *'"unconfirmed"'* ]] || api jobs/$job/confirm -X POST > /dev/null
              sleep 2
            done"""
                .formatted(example, edit)));
  }

  private static void succeeds(String example, String edit) throws IOException {
    Receipt receipt = run(example, edit);
    assertThat(receipt.status()).as(receipt.toJson().pretty()).isEqualTo(Status.SUCCEEDED);
  }

  private static void isUndone(String example, String edit, String complaint) throws IOException {
    Receipt receipt = run(example, edit);
    assertThat(receipt.stderr()).as(receipt.toJson().pretty()).contains(complaint);
    assertThat(receipt.status()).isEqualTo(Status.FAILED);
    assertThat(receipt.rolledBack()).isTrue();
  }

  @Test
  void anAddressIsTakenFromDhcpOrSetAndOneThatNobodyConfirmsIsUndone() throws IOException {
    succeeds("network-address", "sed -i '/^Address\\|^Gateway\\|^DNS/d; s/^#DHCP/DHCP/' *.network");
    assertThat(guest.sh("ip -o -4 address show eth0")).contains("192.0.2.100/24");
    succeeds("network-address", "");
    assertThat(guest.sh("ip -o -4 address show eth0; ip route"))
        .contains("192.0.2.7/24", "default via 192.0.2.1")
        .doesNotContain("192.0.2.100");

    guest.sh(
        """
        cd /tmp/example; sed -i s/192.0.2.7/10.0.0.7/ *.network; sed -i 's/confirm: 5m/confirm: 5s/' wpkg.pif
        tar -czf /tmp/home/in/lost.wpk .""");
    guest.await("[ -e /tmp/home/out/lost.receipt.json ]");
    assertThat(guest.sh("cat /tmp/home/out/lost.receipt.json")).contains("not-confirmed");
    guest.await("ip netns exec far /run/vm/busybox ping -c 1 -W 1 192.0.2.7");
    assertThat(guest.sh("ip -o -4 address show eth0")).doesNotContain("10.0.0.7");
  }

  @Test
  void wifiIsJoinedAndAWrongPasswordIsUndone() throws IOException {
    succeeds("wifi", "");
    String reachable = "ip netns exec far /run/vm/busybox ping -c 1 -W 1 198.51.100.100";
    guest.await(reachable);
    assertThat(system("systemctl is-enabled wpa_supplicant@wlan0")).isEqualTo("enabled");

    isUndone("wifi", "sed -i 's/the password/a wrong one/' *.conf", "did not join");
    assertThat(guest.sh("cat /etc/wpa_supplicant/wpa_supplicant-wlan0.conf"))
        .contains("the password");
    guest.await(reachable);
  }

  @Test
  void aSimulatedModemIsDialled() throws IOException {
    succeeds("cellular", "");
    guest.await("ip netns exec far /run/vm/busybox ping -c 1 -W 1 203.0.113.7");
    assertThat(guest.log("modem")).contains("AT+CGDCONT=1,\"IP\",\"internet\"", "ATD*99#");
  }

  @Test
  void theLogReachesAServerAndAWrongPortIsUndone() throws IOException {
    succeeds("remote-syslog", "");
    isUndone("remote-syslog", "sed -i s/514/515/ settings", "did not connect");
    guest.await("logger from-the-device; grep -q from-the-device /tmp/remote.log");
  }

  @Test
  void aTimeServerIsUsedAndASilentOneIsUndone() throws IOException {
    succeeds("time-server", "");
    isUndone("time-server", "echo server=192.0.2.2 > settings", "did not answer");
    assertThat(system("timedatectl show-timesync")).contains("SystemNTPServers=192.0.2.1");
  }

  @Test
  void theHostNameChangesAtOnceAndComesBackWithAnUndo() throws IOException {
    isUndone("host-name", "echo 'echo on purpose >&2; false' >> wpkg.pif", "on purpose");
    assertThat(system("hostname")).isNotEqualTo("gate-7");
    succeeds("host-name", "");
    assertThat(system("hostname; cat /etc/hostname")).isEqualTo("gate-7\ngate-7");
  }

  @Test
  void anLedIsLit() throws IOException {
    assertThat(guest.sh("cat /sys/class/leds/*capslock/brightness")).isEqualTo("0");
    succeeds("led", "sed -i s,/sys/class/leds/ACT,$(echo /sys/class/leds/*capslock), wpkg.pif");
    assertThat(guest.sh("cat /sys/class/leds/*capslock/brightness")).isEqualTo("1");
  }

  @Test
  void theJournalAndTheKernelsLogAreCollected() throws IOException {
    succeeds("collect-logs", "");
    assertThat(
            guest.sh(
                "tar -xzOf /tmp/home/out/collect-logs.tgz journal.txt kernel.txt processes.txt network.txt"))
        .contains("systemd[1]: Started", "Linux version", "dnsmasq", "eth0");
  }

  @Test
  void aPackageComesFromAnNfsShare() throws IOException {
    Packages.script(shared.resolve("hello.wpk"), "echo by NFS");
    guest.sh(
        """
        modprobe -a nfsd nfsv4; mkdir /tmp/share; cp hello.wpk /tmp/share; mount -t nfsd nfsd /proc/fs/nfsd
        exportfs -i -o ro,fsid=0 127.0.0.1:/tmp/share; rpc.mountd -N 3; rpc.nfsd -N 3 -G 10 -L 10
        mount -t nfs -o ro 127.0.0.1:/ /mnt
        cp /mnt/hello.wpk /tmp/home/in/
        umount /mnt""");
    guest.await("[ -e /tmp/home/out/hello.receipt.json ]");
    assertThat(guest.sh("cat /tmp/home/out/hello.txt")).isEqualTo("by NFS");
  }
}
