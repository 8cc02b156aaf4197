package dev.wpkg.transport;

import dev.wpkg.job.Device;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Secrets;
import dev.wpkg.settings.Setting;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.net.SocketException;
import java.net.UnknownHostException;
import java.nio.channels.UnresolvedAddressException;

/** What the daemon gives each transport. */
public record Station(
    Device device,
    Secrets secrets,
    Health health,
    Uploads uploads,
    Logins logins,
    TlsIdentity tls) {
  public Home home() {
    return device.home();
  }

  public Settings settings() {
    return device.settings();
  }

  /** Returns the address that listeners bind to. */
  public String listen() {
    return settings().get(DeviceSettings.LISTEN);
  }

  /** Returns {@code scheme://host:port} of a listener, for people to read. */
  public String url(String scheme, int port) {
    return scheme + "://" + (listen().contains(":") ? "[" + listen() + "]" : listen()) + ":" + port;
  }

  /** Explains a listener that could not bind. */
  public IOException cannotListen(Setting<?> portSetting, int port, Throwable failure) {
    Throwable cause = failure;
    while (cause.getCause() != null) {
      cause = cause.getCause();
    }
    String reason = Failures.reason(cause);
    boolean unknown =
        cause instanceof UnknownHostException || cause instanceof UnresolvedAddressException;
    String remedy =
        unknown || reason.contains("Cannot assign") || reason.contains("Unresolved")
            ? "Set listen to an address of this device, or to 0.0.0.0."
            : "Set " + portSetting.key() + " to a free port, or to off.";
    String message =
        "cannot listen on " + listen() + " port " + port + ": " + reason + ". " + remedy;
    return unknown || cause instanceof SocketException
        ? new ListenFailure(message, listen(), port, failure)
        : new IOException(message, failure);
  }
}
