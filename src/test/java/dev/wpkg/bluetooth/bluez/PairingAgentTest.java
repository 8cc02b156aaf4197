package dev.wpkg.bluetooth.bluez;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.bluetooth.Access;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.BluetoothSettings;
import dev.wpkg.settings.Settings;
import java.util.Optional;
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
  private final PairingAgent agent = new PairingAgent(access);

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
