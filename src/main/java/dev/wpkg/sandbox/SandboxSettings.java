package dev.wpkg.sandbox;

import dev.wpkg.api.Internal;
import dev.wpkg.settings.Setting;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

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

  /**
   * Where a dialect 3 job's writes wait for the commit. Unset, it is the state folder if that will
   * do.
   */
  @Internal
  public static final Setting<Optional<Path>> STAGE_FOLDER =
      Setting.optional("stage.folder", SandboxSettings::absolute);

  @Internal
  public static final Setting<Boolean> STAGE_OVERLAY = Setting.flag("stage.overlay", true);

  /** Whether the daemon keeps a sandbox ready for the next script without grants. */
  @Internal public static final Setting<Boolean> SPARE = Setting.flag("sandbox.spare", true);

  public static final List<Setting<?>> ALL =
      List.of(
          OUTPUT_LIMIT,
          MEMORY_LIMIT,
          PROCESS_LIMIT,
          DISK_LIMIT,
          UID,
          STAGE_FOLDER,
          STAGE_OVERLAY,
          SPARE);

  private SandboxSettings() {}

  private static Path absolute(String text) {
    if (!text.startsWith("/")) {
      throw new IllegalArgumentException("expected an absolute path");
    }
    return Path.of(text);
  }
}
