package dev.wpkg.setup;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.format.SshKey;
import dev.wpkg.job.Signals;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Setting;
import dev.wpkg.settings.SettingValue;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Health;
import dev.wpkg.trust.Signer;
import dev.wpkg.trust.Signers;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Writes the answers of {@code wpkg setup} to a device, and says what each one changed. */
@Internal
public final class DeviceSetup {
  private static final Duration RESTART_PATIENCE = Duration.ofMinutes(1);

  private final Home home;
  private final List<Setting<?>> known;
  private final Consumer<String> report;
  private @Nullable Settings settings;

  public DeviceSetup(Home home, List<Setting<?>> known, Consumer<String> report) {
    this.home = home;
    this.known = known;
    this.report = report;
  }

  /** Returns the settings in the file, which are those that an installed daemon starts with. */
  public Settings settings() {
    if (settings == null) {
      settings = Settings.load(known, home.settingsFile(), Map.of(), List.of());
    }
    return settings;
  }

  /** Trusts a key. Without {@code grants}, one that is trusted already keeps its own. */
  public void trust(String name, SshKey key, @Nullable List<Grant> grants) throws IOException {
    Signers signers = new Signers(home);
    Optional<List<Grant>> before = signer(key).map(Signer::grants);
    List<Grant> after = grants != null ? grants : before.orElse(List.of());
    signers.add(name, key, after);
    report.accept(
        "signer %s: %s, with %s%s"
            .formatted(
                name,
                key.fingerprint(),
                describe(after),
                before
                    .map(old -> old.equals(after) ? " (as before)" : " (had " + describe(old) + ")")
                    .orElse("")));
  }

  /** Returns the entry of a key that is trusted already. */
  public Optional<Signer> signer(SshKey key) throws IOException {
    return new Signers(home).list().stream().filter(old -> old.key().equals(key)).findFirst();
  }

  /** Lets a key log in. One that is listed keeps its line, whose options may restrict it. */
  public void admit(SshKey key) throws IOException {
    home.ensure(home.etc());
    EditedFile keys = new EditedFile(home.etc().resolve("authorized_keys"));
    boolean listed =
        keys.lines().stream()
            .anyMatch(line -> !line.strip().startsWith("#") && line.contains(key.base64()));
    if (!listed) {
      keys.add(key.toString());
      keys.save();
    }
    report.accept("login key: " + key.fingerprint() + (listed ? " (as before)" : ""));
  }

  /** Sets the id and what is open. A null answer leaves that as it is. */
  public void configure(@Nullable String id, @Nullable Set<Listening> open) throws IOException {
    Map<String, String> wanted = new LinkedHashMap<>();
    if (id != null) {
      wanted.put(DeviceSettings.ID.key(), id);
    }
    if (open != null) {
      wanted.putAll(Listening.changesFor(open, settings()));
    }
    SettingsListing before = SettingsListing.of(home, settings());
    wanted
        .entrySet()
        .removeIf(entry -> before.value(entry.getKey()).value().equals(entry.getValue()));
    home.ensure(home.etc());
    EditedFile file = new EditedFile(home.settingsFile());
    wanted.forEach(file::set);
    file.save();
    settings = null;
    wanted.forEach(
        (key, value) -> {
          SettingValue old = before.value(key);
          boolean wasSet = old.origin() == SettingValue.Layer.FILE;
          report.accept(key + " = " + value + (wasSet ? " (replaces " + old.value() + ")" : ""));
        });
    report.accept(
        (wanted.isEmpty() ? "No setting changed in " : "Saved in ") + home.settingsFile());
  }

  /**
   * Has a running daemon take up the settings. Returns false if it did not do all that they say.
   */
  public boolean restartDaemon() throws IOException {
    Optional<SettingsListing> running = SettingsListing.ofDaemon(home);
    if (running.isEmpty() || !running.get().isCurrent(home)) {
      if (!Signals.restart(home)) {
        report.accept("No daemon is running. Start one: `systemctl start wpkgd`, or `wpkg serve`.");
        return true;
      }
      running = awaitRestart();
      if (running.isEmpty()) {
        report.accept(
            "The daemon has not restarted yet. It does once its job ends; see `wpkg status`.");
        return true;
      }
      report.accept("The daemon has restarted.");
    }
    List<String> obstacles = obstacles(running.get());
    obstacles.forEach(obstacle -> report.accept("But " + obstacle));
    return obstacles.isEmpty();
  }

  private Optional<SettingsListing> awaitRestart() throws IOException {
    long deadline = System.nanoTime() + RESTART_PATIENCE.toNanos();
    while (System.nanoTime() - deadline < 0) {
      Optional<SettingsListing> running = SettingsListing.ofDaemon(home);
      if (running.isPresent() && running.get().isCurrent(home)) {
        return running;
      }
      Threads.sleep(Duration.ofMillis(100));
    }
    return Optional.empty();
  }

  private List<String> obstacles(SettingsListing running) throws IOException {
    SettingsListing saved = SettingsListing.of(home, settings());
    List<String> obstacles = new ArrayList<>();
    Stream.<Setting<?>>concat(
            Stream.of(DeviceSettings.ID, DeviceSettings.LISTEN),
            Arrays.stream(Listening.values()).map(Listening::port))
        .map(setting -> running.value(setting.key()))
        .filter(row -> !row.value().equals(saved.value(row.key()).value()))
        .forEach(
            row ->
                obstacles.add(
                    "the daemon has %s = %s from its %s, which wins over the file. Start it without that."
                        .formatted(row.key(), row.value(), row.origin())));
    Set<String> open =
        Listening.open(settings()).stream().map(Listening::toString).collect(Collectors.toSet());
    Health.read(home).stream()
        .filter(state -> state.state() == Health.State.FAILED && open.contains(state.name()))
        .forEach(state -> obstacles.add(state.name() + " failed: " + state.detail()));
    return obstacles;
  }

  private static String describe(List<Grant> grants) {
    return grants.isEmpty() ? "no grants" : Grant.join(grants);
  }
}
