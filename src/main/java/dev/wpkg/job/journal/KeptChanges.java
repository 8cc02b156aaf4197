package dev.wpkg.job.journal;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.job.JobSettings;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.sandbox.commit.ChangeRecord;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.charset.CharacterCodingException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The records in {@code state/changes}. That of a succeeded job also has a job.json, and stays for
 * a revert.
 */
@Internal
public final class KeptChanges {
  private static final Logger LOG = LoggerFactory.getLogger(KeptChanges.class);

  private final Path folder;
  private final int mostJobs;
  private final long mostBytes;

  public KeptChanges(Home home, Settings settings) {
    folder = new StateFolder(home).changes();
    mostJobs = settings.get(JobSettings.REVERT_JOBS);
    mostBytes = settings.get(JobSettings.REVERT_SIZE);
  }

  public ChangeRecord record(String job) {
    return new ChangeRecord(folder.resolve(job));
  }

  /** Finds the newest job with this id, %wpkg-id or package digest. */
  public Optional<KeptChange> find(String name) throws IOException {
    String digest = name.toLowerCase(Locale.ROOT).replaceFirst("^sha256:", "");
    return newestFirst().stream()
        .filter(kept -> kept.plan().transaction().reverts() == null)
        .filter(
            kept ->
                name.equals(kept.job())
                    || name.equals(kept.plan().packageId())
                    || digest.equals(kept.plan().sha256()))
        .findFirst();
  }

  /**
   * Marks a record to be kept once its job has succeeded, and tells whether it fits. Durable on
   * return.
   */
  public boolean keep(KeptChange change) throws IOException {
    if (change.plan().transaction().reverts() == null
        && (change.bytes() > mostBytes || mostJobs == 0)) {
      return false;
    }
    // The plan's check and reply address may hold secrets, and a revert needs neither.
    Json plan = change.plan().toJson().put("check", null).put("replyTo", null);
    boolean isNew = !Files.isDirectory(record(change.job()).folder());
    Durable.write(
        Folders.createPrivate(record(change.job()).folder()).resolve("job.json"),
        new Json()
            .put("number", change.number())
            .put("bytes", change.bytes())
            .put("plan", plan)
            .toString()
            .getBytes(UTF_8));
    if (isNew) {
      Durable.sync(folder);
    }
    return true;
  }

  /**
   * Deletes a finished job's record unless it is to be kept. A revert takes the reverted job's with
   * it.
   */
  public void settle(String job, boolean succeeded) throws IOException {
    Optional<KeptChange> kept = succeeded ? read(folder.resolve(job)) : Optional.empty();
    String reverted = kept.map(change -> change.plan().transaction().reverts()).orElse(null);
    if (reverted != null) {
      discard(reverted);
    }
    if (reverted != null || kept.isEmpty()) {
      discard(job);
    }
  }

  /**
   * Drops the oldest records that are past revert.jobs or revert.size. No job that commits may be
   * unfinished.
   */
  public void prune() throws IOException {
    int count = 0;
    long bytes = 0;
    for (KeptChange kept : newestFirst()) {
      bytes += kept.bytes();
      if (++count > mostJobs || bytes > mostBytes) {
        discard(kept.job());
      }
    }
  }

  public void discard(String job) throws IOException {
    if (Files.deleteIfExists(folder.resolve(job).resolve("job.json"))) {
      Durable.sync(folder.resolve(job));
    }
    record(job).discard();
  }

  private List<KeptChange> newestFirst() throws IOException {
    List<KeptChange> all = new ArrayList<>();
    for (Path record : Folders.list(folder)) {
      read(record).ifPresent(all::add);
    }
    all.sort(Comparator.comparingLong(KeptChange::number).reversed());
    return all;
  }

  private static Optional<KeptChange> read(Path record) throws IOException {
    try {
      Json json = Json.parse(Files.readString(record.resolve("job.json")));
      return Optional.of(
          new KeptChange(
              Folders.name(record),
              json.number("number"),
              json.number("bytes"),
              JobPlan.from(json.find("plan", Json.class).orElseGet(Json::new))));
    } catch (NoSuchFileException notKept) {
      return Optional.empty();
    } catch (IllegalArgumentException | CharacterCodingException damaged) {
      LOG.warn("job {} cannot be reverted: its record is damaged", Folders.name(record));
      return Optional.empty();
    }
  }
}
