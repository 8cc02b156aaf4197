package dev.wpkg.transport.remote;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.settings.Setting;
import dev.wpkg.transport.WebProxies;
import java.net.URL;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** The keys for delivering replies and for polling. */
public final class RemoteSettings {
  static final Setting<Duration> TIMEOUT = Setting.duration("reply.timeout", "1m");
  static final Setting<Optional<Path>> CA = Setting.optional("reply.ca", Path::of);
  static final Setting<Optional<ReturnAddress>> URL =
      Setting.optional("remote.url.NAME", RemoteSettings::pollable).hidden();
  static final Setting<Duration> INTERVAL = Setting.duration("remote.interval", "1m");
  static final Setting<Duration> SETTLE = Setting.duration("remote.settle", "10m");

  public static final List<Setting<?>> ALL =
      List.of(TIMEOUT, CA, URL, INTERVAL, SETTLE, WebProxies.URL, WebProxies.BYPASS);

  private RemoteSettings() {}

  private static ReturnAddress pollable(String text) {
    if (!text.matches("(?is)(ftps?|sftp)://.*")) {
      throw new IllegalArgumentException("expected an ftp://, ftps:// or sftp:// address");
    }
    return ReturnAddress.parse(text);
  }
}
