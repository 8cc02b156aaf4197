package dev.wpkg.sandbox;

import dev.wpkg.settings.Setting;
import java.util.List;

/** The keys that bound a running script. */
public final class SandboxSettings {
  public static final Setting<Long> OUTPUT_LIMIT = Setting.size("limits.output", "16M");
  public static final Setting<Long> MEMORY_LIMIT = Setting.size("limits.memory", "512M");
  public static final Setting<Integer> PROCESS_LIMIT =
      Setting.number("limits.processes", 256, 1, 1_000_000);
  public static final Setting<Long> DISK_LIMIT = Setting.size("limits.disk", "1G");

  /** The user and group id of a script without read or write grants, under a root daemon. */
  public static final Setting<Integer> UID =
      Setting.number("sandbox.uid", 65_534, 1, Integer.MAX_VALUE);

  public static final List<Setting<?>> ALL =
      List.of(OUTPUT_LIMIT, MEMORY_LIMIT, PROCESS_LIMIT, DISK_LIMIT, UID);

  private SandboxSettings() {}
}
