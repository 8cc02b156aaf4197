package dev.wpkg.job;

import dev.wpkg.api.Internal;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.settings.Setting;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/** The keys for running jobs, keeping their history and delivering their replies. */
public final class JobSettings {
  public static final Setting<Integer> PARALLEL = Setting.number("jobs.parallel", 1, 1, 64);
  public static final Setting<Duration> SHUTDOWN_GRACE =
      Setting.duration("jobs.shutdown-grace", "5s");
  @Internal public static final Setting<Boolean> WARM_UP = Setting.flag("jobs.warm-up", true);
  @Internal public static final Setting<Long> REPLY_LIMIT = Setting.size("limits.replies", "256M");

  @Internal
  public static final Setting<String> REBOOT_COMMAND = Setting.text("reboot.command", "reboot");

  @Internal
  public static final Setting<Duration> REBOOT_TIMEOUT = Setting.duration("reboot.timeout", "10m");

  @Internal
  public static final Setting<Boolean> REBOOT_AFTER_UNDO = Setting.flag("reboot.after-undo", false);

  @Internal
  public static final Setting<Path> BOOT_ID_FILE =
      Setting.of("reboot.boot-id-file", "/proc/sys/kernel/random/boot_id", Path::of);

  @Internal
  public static final Setting<Duration> HISTORY_AGE = Setting.duration("history.age", "90d");

  @Internal
  public static final Setting<Integer> HISTORY_JOBS =
      Setting.number("history.jobs", 100_000, 1, 100_000_000);

  @Internal public static final Setting<Long> HISTORY_SIZE = Setting.size("history.size", "512M");

  static final Setting<Duration> RETRY_FIRST = Setting.duration("reply.retry-first", "1s");
  static final Setting<Duration> RETRY_LONGEST = Setting.duration("reply.retry-longest", "5m");
  static final Setting<Duration> GIVE_UP = Setting.duration("reply.give-up", "30d");
  public static final Setting<List<ReturnAddress>> COPY_TO =
      Setting.list("reply.copy-to", "", ReturnAddress::parse).hidden();

  @Internal
  public static final Setting<Optional<String>> SERVICE_COMMAND =
      Setting.optional("service.command", String::strip);

  @Internal
  public static final Setting<Duration> SERVICE_TIMEOUT = Setting.duration("service.timeout", "3m");

  @Internal
  public static final Setting<Integer> REVERT_JOBS = Setting.number("revert.jobs", 20, 0, 10_000);

  @Internal public static final Setting<Long> REVERT_SIZE = Setting.size("revert.size", "256M");

  @Internal
  public static final Setting<Boolean> SIGN_RECEIPTS = Setting.flag("receipt.sign", false);

  @Internal public static final Setting<Long> BASES_SIZE = Setting.size("delta.keep-size", "1G");

  public static final List<Setting<?>> ALL =
      List.of(
          PARALLEL,
          SHUTDOWN_GRACE,
          WARM_UP,
          REPLY_LIMIT,
          REBOOT_COMMAND,
          REBOOT_TIMEOUT,
          REBOOT_AFTER_UNDO,
          BOOT_ID_FILE,
          HISTORY_AGE,
          HISTORY_JOBS,
          HISTORY_SIZE,
          RETRY_FIRST,
          RETRY_LONGEST,
          GIVE_UP,
          COPY_TO,
          SIGN_RECEIPTS,
          BASES_SIZE,
          SERVICE_COMMAND,
          SERVICE_TIMEOUT,
          REVERT_JOBS,
          REVERT_SIZE);

  private JobSettings() {}
}
