package dev.wpkg.bluetooth.bluez;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.bluetooth.Access;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.BluetoothSettings;
import dev.wpkg.bluetooth.ServiceSettings;
import dev.wpkg.settings.Settings;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.freedesktop.dbus.DBusPath;
import org.freedesktop.dbus.exceptions.DBusExecutionException;
import org.freedesktop.dbus.types.UInt32;
import org.junit.jupiter.api.Test;

class PairingAgentTest {
  private static final DBusPath PHONE = new DBusPath("/org/bluez/hci0/dev_00_11_22_33_44_55");
  private static final DBusPath STRANGER = new DBusPath("/org/bluez/hci0/dev_00_11_22_33_44_66");

  private final Access access =
      new Access(
          Settings.of(
              BluetoothSettings.ALL, "bluetooth.allow=00:11:22:33:44:55", "bluetooth.pin=1234"));
  private final Set<String> bonded = new HashSet<>();
  private final PairingAgent agent = new PairingAgent(access, bonded::contains);

  @Test
  void theBondOfAPeerThatIsListedForAServiceIsNotReplaced() {
    access.guard(List.of(Address.parse("00:11:22:33:44:55")));
    agent.RequestAuthorization(PHONE);

    bonded.add(PHONE.getPath());

    assertThatThrownBy(() -> agent.RequestAuthorization(PHONE))
        .hasMessageContaining("SET BLUETOOTH PAIR 00:11:22:33:44:55");
    assertThatThrownBy(() -> agent.RequestPinCode(PHONE))
        .isInstanceOf(DBusExecutionException.class);
  }

  @Test
  void aBondThatOpensANetworkIsKeptWithoutThePanServiceAndDoesNotExpire() {
    Address phone = Address.parse("00:11:22:33:44:55");
    Access calling = new Access(Settings.of(ServiceSettings.ALL, "pan.allow=" + phone));
    assertThatThrownBy(() -> new PairingAgent(calling, device -> true).RequestAuthorization(PHONE))
        .hasMessageContaining("asks to pair again");
    calling.setBondLifetime(Duration.ofMinutes(10));
    assertThat(calling.bondExpires(phone)).isFalse();
    assertThat(calling.bondExpires(Address.parse("00:11:22:33:44:66"))).isTrue();
  }

  @Test
  void onlyAPeerInPanAllowGetsConsentForANetwork() {
    String bnep = "0000000f-0000-1000-8000-00805f9b34fb";
    assertThatThrownBy(() -> agent.AuthorizeService(PHONE, bnep)).hasMessageContaining("pan.allow");

    access.offerNetwork(List.of(Address.parse("00:11:22:33:44:55")));

    agent.AuthorizeService(PHONE, bnep);
  }

  @Test
  void aPinCanRefuseAPeerOrHoldOnlyUntilItIsBonded() {
    access.setPin(Optional.empty(), Optional.of("42"), true);
    assertThat(agent.RequestPinCode(PHONE)).isEqualTo("42");
    bonded.add(PHONE.getPath());
    assertThatThrownBy(() -> agent.RequestPinCode(PHONE))
        .isInstanceOf(DBusExecutionException.class);

    access.setPin(Optional.empty(), Optional.of(Access.REFUSE));

    assertThatThrownBy(() -> agent.RequestAuthorization(PHONE))
        .isInstanceOf(DBusExecutionException.class);
  }

  @Test
  void pairsOnlyWithAllowedDevices() {
    agent.RequestAuthorization(PHONE);

    assertThatThrownBy(() -> agent.RequestAuthorization(STRANGER))
        .isInstanceOf(DBusExecutionException.class);
    assertThatThrownBy(() -> agent.RequestConfirmation(STRANGER, new UInt32(1)))
        .isInstanceOf(DBusExecutionException.class);
    assertThatThrownBy(() -> agent.RequestPinCode(STRANGER))
        .isInstanceOf(DBusExecutionException.class);
  }

  @Test
  void aDevicesOwnPinComesBeforeTheCommonOne() {
    assertThat(agent.RequestPinCode(PHONE)).isEqualTo("1234");

    access.setPin(Address.find("00:11:22:33:44:55"), Optional.of("9876"));

    assertThat(agent.RequestPinCode(PHONE)).isEqualTo("9876");
  }

  @Test
  void aPairedDeviceCannotConnectAsAKeyboard() {
    agent.AuthorizeService(PHONE, "00001105-0000-1000-8000-00805f9b34fb");

    assertThatThrownBy(() -> agent.AuthorizeService(PHONE, "00001124-0000-1000-8000-00805f9b34fb"))
        .isInstanceOf(DBusExecutionException.class);
  }
}
