package dev.wpkg.transport.obex;

import dev.wpkg.bluetooth.BluetoothSettings;
import dev.wpkg.bluetooth.ServiceSettings;
import dev.wpkg.settings.Setting;
import dev.wpkg.transport.obex.installpoint.InstallPointSettings;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** The keys of OBEX and, in {@link #ALL}, those of Bluetooth too. */
public final class ObexSettings {
  public static final Setting<Optional<Integer>> TCP_PORT = Setting.port("obex.tcp-port", "off");
  static final Setting<Long> QUOTA = Setting.size("obex.quota", "64M");

  public static final List<Setting<?>> ALL =
      Stream.of(
              BluetoothSettings.ALL,
              ServiceSettings.ALL,
              InstallPointSettings.ALL,
              List.<Setting<?>>of(TCP_PORT, QUOTA))
          .flatMap(List::stream)
          .toList();

  private ObexSettings() {}
}
