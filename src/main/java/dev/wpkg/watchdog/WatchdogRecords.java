package dev.wpkg.watchdog;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.job.JobSettings;
import dev.wpkg.os.Durable;
import dev.wpkg.os.ProcFiles;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;

/**
 * What the watchdog keeps in the state folder: the promises of this boot, which outlast the daemon,
 * and the last miss, which outlasts a reset. A damaged file counts as none.
 */
final class WatchdogRecords {
  private static final String PROMISES = "watchdog-promises";

  private final Path promises;
  private final Path miss;
  private final String boot;

  WatchdogRecords(Home home, Settings settings) {
    promises = home.state().resolve(PROMISES);
    miss = home.state().resolve("watchdog-missed");
    boot = ProcFiles.text(settings.get(JobSettings.BOOT_ID_FILE)).strip();
  }

  /** Returns the promises that the daemon saved last, in whichever boot. */
  static List<Promise> lastSaved(Home home) {
    return promises(home.state().resolve(PROMISES), any -> true);
  }

  List<Promise> promisesOfAnyBoot() {
    return promises(promises, any -> true);
  }

  List<Promise> promises() {
    return promises(promises, boot::equals);
  }

  private static List<Promise> promises(Path file, Predicate<String> ofBoot) {
    try {
      return read(file)
          .filter(json -> ofBoot.test(json.text("boot")))
          .map(json -> json.list("promises", String.class).stream().map(Promise::parse).toList())
          .orElse(List.of());
    } catch (IllegalArgumentException damaged) {
      return List.of();
    }
  }

  /** This need not survive a power cut, so it is not flushed. */
  void savePromises(List<Promise> all) throws IOException {
    Path draft = promises.resolveSibling(PROMISES + ".tmp");
    Files.writeString(draft, new Json().put("boot", boot).put("promises", all).toString());
    Files.move(draft, promises, StandardCopyOption.ATOMIC_MOVE);
  }

  void saveMiss(String cause) throws IOException {
    Durable.write(
        miss, new Json().put("boot", boot).put("cause", cause).toString().getBytes(UTF_8));
  }

  /** Returns the last miss as part of a sentence. */
  Optional<String> lastMiss() {
    try {
      return read(miss)
          .map(
              json ->
                  json.text("cause")
                      + (json.text("boot").equals(boot) ? "" : ", before this boot"));
    } catch (IllegalArgumentException damaged) {
      return Optional.empty();
    }
  }

  Path missFile() {
    return miss;
  }

  private static Optional<Json> read(Path file) {
    String text = Files.exists(file) ? ProcFiles.text(file) : "";
    return text.isEmpty() ? Optional.empty() : Optional.of(Json.parse(text));
  }
}
