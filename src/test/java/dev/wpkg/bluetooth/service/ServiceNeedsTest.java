package dev.wpkg.bluetooth.service;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.settings.Settings;
import dev.wpkg.transport.obex.ObexSettings;
import java.io.IOException;
import org.junit.jupiter.api.Test;

class ServiceNeedsTest {
  private static Settings settings(String... values) {
    return Settings.of(ObexSettings.ALL, values);
  }

  @Test
  void whatIsMissingIsNamedWithItsFix() {
    assertThat(
            new ServiceNeeds()
                .program("no-such-pppd", "ppp")
                .module("no_such_module")
                .finding("lan", "")
                .detail())
        .contains("apt install ppp", "modprobe no_such_module");
    assertThat(PanService.diagnose(settings("pan.role=nap", "pan.bridge=nosuchbr0")).detail())
        .contains("ip link add nosuchbr0 up type bridge", "Put its address in pan.allow");
    assertThat(ForkService.diagnose(settings("bluetooth.fork-allow=/no/such")).detail())
        .contains("/no/such is not a program", "bluetooth.fork-peers");
    assertThat(
            SerialPortService.diagnose(
                    settings(
                        "spp.device=/no/tty",
                        "spp.allow=00:11:22:33:44:55",
                        "bluetooth.allow=00:11:22:33:44:66"))
                .detail())
        .contains("/no/tty is missing", "must be in bluetooth.allow too");
  }

  @Test
  void eachLinkGetsAnAddressOfItsOwnUntilNoneIsLeft() throws IOException {
    AddressPool pool = new AddressPool();
    try (AddressPool.Lease lease = pool.lend("192.168.166.5/30")) {
      assertThat(lease.local() + " " + lease.remote()).isEqualTo("192.168.166.5 192.168.166.6");
      assertThatThrownBy(() -> pool.lend("192.168.166.4/30")).hasMessageContaining("lan.network");
    }
    assertThat(pool.lend("192.168.166.4/30").remote()).isEqualTo("192.168.166.6");
  }
}
