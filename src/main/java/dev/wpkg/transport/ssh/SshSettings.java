package dev.wpkg.transport.ssh;

import dev.wpkg.settings.Setting;
import java.util.List;
import java.util.Optional;

/** The SSH server's keys. */
public final class SshSettings {
  public static final Setting<Optional<Integer>> PORT = Setting.port("ssh.port", "2222");

  public static final List<Setting<?>> ALL = List.of(PORT);

  private SshSettings() {}
}
