package dev.wpkg.transport.obex;

import dev.wpkg.bluetooth.BluetoothSettings;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.ServiceSettings;
import dev.wpkg.bluetooth.control.ControlServer;
import dev.wpkg.bluetooth.service.ForkService;
import dev.wpkg.bluetooth.service.LanAccessService;
import dev.wpkg.bluetooth.service.PanService;
import dev.wpkg.bluetooth.service.SerialPortService;
import dev.wpkg.os.Finding;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.obex.installpoint.InstallPoint;
import dev.wpkg.transport.obex.installpoint.InstallPointSettings;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.function.Consumer;

/**
 * The services beside OBEX: which are on, and starting and examining those. One that is off loads
 * no class.
 */
final class RadioServices {
  private RadioServices() {}

  /** Each service, with what switches it on. */
  private enum Kind {
    SPP("spp.device"),
    FORK("bluetooth.fork-allow"),
    PAN("pan.role"),
    LAN("lan.allow"),
    INSTALLPOINT("installpoint.conf");

    final String needs;

    Kind(String needs) {
      this.needs = needs;
    }

    String label() {
      return name().toLowerCase(Locale.ROOT);
    }

    boolean isOn(Home home, Settings settings) {
      return switch (this) {
        case SPP -> settings.get(ServiceSettings.SPP_DEVICE).isPresent();
        case FORK -> !settings.get(ServiceSettings.FORK_ALLOW).isEmpty();
        case PAN ->
            settings.get(ServiceSettings.PAN_ROLE).isPresent()
                || settings.get(ServiceSettings.PAN_CALL).isPresent();
        case LAN -> !settings.get(ServiceSettings.LAN_ALLOW).isEmpty();
        case INSTALLPOINT -> Files.exists(InstallPointSettings.rulesFile(home));
      };
    }
  }

  static List<Finding> diagnose(Home home, Settings settings) {
    List<Finding> findings = new ArrayList<>();
    for (Kind kind : Kind.values()) {
      if (!kind.isOn(home, settings)) {
        continue;
      }
      if (settings.get(BluetoothSettings.BACKEND) == BluetoothSettings.Choice.OFF) {
        findings.add(
            Finding.warning(
                kind.label(), "it is set up, but bluetooth.backend is off. Set that to auto."));
      } else {
        findings.add(
            switch (kind) {
              case SPP -> SerialPortService.diagnose(settings);
              case FORK -> ForkService.diagnose(settings);
              case PAN -> PanService.diagnose(settings);
              case LAN -> LanAccessService.diagnose(settings);
              case INSTALLPOINT -> InstallPoint.diagnose(home, settings);
            });
      }
    }
    return findings;
  }

  /** For a daemon without Bluetooth: says of each service that is set up why it is off. */
  static void reportOff(Station station) {
    for (Kind kind : Kind.values()) {
      if (kind.isOn(station.home(), station.settings())) {
        station.health().report(kind.label(), Health.State.OFF, "bluetooth.backend is off");
      }
    }
  }

  /** Has the services follow a radio that has not started yet. Returns what to close at the end. */
  static List<AutoCloseable> start(
      Station station, Radio radio, ControlServer control, ObexReceiver reception) {
    List<AutoCloseable> opened = new ArrayList<>();
    for (Kind kind : Kind.values()) {
      if (!kind.isOn(station.home(), station.settings())) {
        station.health().report(kind.label(), Health.State.OFF, "no " + kind.needs);
        continue;
      }
      Consumer<Radio.State> observer =
          state -> station.health().report(kind.label(), RadioSet.healthOf(state), state.detail());
      switch (kind) {
        case SPP -> opened.add(new SerialPortService(radio, observer));
        case FORK -> control.services().fork().start(observer);
        case PAN -> control.services().pan().start(observer);
        case LAN -> control.services().lan().start(observer);
        case INSTALLPOINT ->
            reception.shareWith(InstallPoint.start(station.device(), radio, observer));
      }
    }
    return opened;
  }
}
