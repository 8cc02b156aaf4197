package dev.wpkg.finder;

import dev.wpkg.api.Internal;
import dev.wpkg.settings.Setting;
import java.util.List;
import java.util.Optional;

/** The keys by which a device lets itself be found. */
@Internal
public final class FinderSettings {
  public static final int USUAL_PORT = 9990;
  public static final Setting<Optional<Integer>> PORT = Setting.port("finder.port", "off");
  static final Setting<Boolean> MDNS = Setting.flag("finder.mdns", true);

  public static final List<Setting<?>> ALL = List.of(PORT, MDNS);

  private FinderSettings() {}
}
