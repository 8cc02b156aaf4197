package dev.wpkg.daemon;

import dev.wpkg.finder.FinderService;
import dev.wpkg.finder.FinderSettings;
import dev.wpkg.job.JobSettings;
import dev.wpkg.os.Finding;
import dev.wpkg.sandbox.SandboxSettings;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Setting;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.Transport;
import dev.wpkg.transport.TransportSettings;
import dev.wpkg.transport.folder.InboxTransport;
import dev.wpkg.transport.folder.OutboxTransport;
import dev.wpkg.transport.ftp.FtpSettings;
import dev.wpkg.transport.ftp.FtpTransport;
import dev.wpkg.transport.hawkbit.HawkbitSettings;
import dev.wpkg.transport.hawkbit.HawkbitTransport;
import dev.wpkg.transport.http.HttpSettings;
import dev.wpkg.transport.http.HttpTransport;
import dev.wpkg.transport.mqtt.MqttSettings;
import dev.wpkg.transport.mqtt.MqttTransport;
import dev.wpkg.transport.obex.ObexSettings;
import dev.wpkg.transport.obex.ObexTransport;
import dev.wpkg.transport.remote.RemoteSettings;
import dev.wpkg.transport.remote.RemoteTransport;
import dev.wpkg.transport.sms.SmsSettings;
import dev.wpkg.transport.sms.SmsTransport;
import dev.wpkg.transport.ssh.SshSettings;
import dev.wpkg.transport.ssh.SshTransport;
import dev.wpkg.transport.usb.UsbSettings;
import dev.wpkg.transport.usb.UsbTransport;
import dev.wpkg.trust.TrustSettings;
import dev.wpkg.watchdog.WatchdogService;
import dev.wpkg.watchdog.WatchdogSettings;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** Every feature's settings and transports. A new feature adds itself here. */
public final class Catalog {
  private Catalog() {}

  /** Returns every known key. This loads no server library. */
  public static List<Setting<?>> settings() {
    List<Setting<?>> all = new ArrayList<>();
    all.addAll(DeviceSettings.ALL);
    all.addAll(TrustSettings.ALL);
    all.addAll(SandboxSettings.ALL);
    all.addAll(JobSettings.ALL);
    all.addAll(TransportSettings.ALL);
    all.addAll(FtpSettings.ALL);
    all.addAll(SshSettings.ALL);
    all.addAll(UsbSettings.ALL);
    all.addAll(ObexSettings.ALL);
    all.addAll(HttpSettings.ALL);
    all.addAll(MqttSettings.ALL);
    all.addAll(HawkbitSettings.ALL);
    all.addAll(RemoteSettings.ALL);
    all.addAll(SmsSettings.ALL);
    all.addAll(FinderSettings.ALL);
    all.addAll(WatchdogSettings.ALL);
    return all;
  }

  /** Returns the listeners' ports, for {@code wpkg doctor}. */
  static List<Setting<Optional<Integer>>> ports() {
    return List.of(FtpSettings.PORT, SshSettings.PORT, HttpSettings.PORT, ObexSettings.TCP_PORT);
  }

  static List<Transport> transports(Station station) {
    List<Transport> all = new ArrayList<>();
    all.add(new InboxTransport(station));
    all.add(new OutboxTransport(station));
    all.add(new FtpTransport(station));
    all.add(new SshTransport(station));
    all.add(new UsbTransport(station));
    all.add(new ObexTransport(station));
    all.add(new HttpTransport(station));
    all.add(new MqttTransport(station));
    all.add(new HawkbitTransport(station));
    all.add(new RemoteTransport(station));
    all.add(new SmsTransport(station));
    all.add(new FinderService(station));
    all.add(new WatchdogService(station));
    return all;
  }

  /** Returns what the transports miss on this machine. */
  static List<Finding> diagnose(Home home, Settings settings) {
    List<Finding> all = new ArrayList<>();
    all.addAll(SshTransport.diagnose(home, settings));
    all.addAll(RemoteTransport.diagnose(home, settings));
    all.addAll(UsbTransport.diagnose(home, settings));
    all.addAll(ObexTransport.diagnose(home, settings));
    all.addAll(SmsTransport.diagnose(home, settings));
    all.addAll(FinderService.diagnose(settings));
    all.addAll(WatchdogService.diagnose(home, settings));
    return all;
  }
}
