package dev.wpkg.transport.hawkbit;

import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.Receipt;
import dev.wpkg.text.Json;
import dev.wpkg.transport.hawkbit.Deployment.Artifact;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * How far the newest action has got, as a mark in the journal. It is written before any of the
 * action's jobs exists, so a cancellation finds them after a crash. It keeps each job's result, so
 * a package does not run again when its job has left the history.
 *
 * <pre>
 * {"id": "7", "closed": false, "keepsFiles": false,
 *  "packages": [{"key": "…", "job": "…", "succeeded": true, "code": 0, "lines": ["…"]}]}
 * </pre>
 */
final class ActionRecord {
  private static final String MARK = "action";
  private static final int MOST_NOTES = 5;
  private static final int MOST_ERROR_LINES = 30;

  private final Device device;
  private Json action;
  private String saved;

  ActionRecord(Device device) throws IOException {
    this.device = device;
    saved = device.marks().get(HawkbitTransport.NAME, MARK).orElse("{\"id\":\"\"}");
    action = Json.parse(saved);
  }

  String id() {
    return action.text("id");
  }

  boolean describes(Deployment deployment) {
    return id().equals(deployment.id())
        && packages().stream()
            .map(entry -> entry.text("key"))
            .toList()
            .equals(deployment.artifacts().stream().map(Artifact::key).toList());
  }

  void begin(Deployment deployment) {
    action =
        new Json()
            .put("id", deployment.id())
            .put(
                "packages",
                deployment.artifacts().stream()
                    .map(artifact -> new Json().put("key", artifact.key()))
                    .toList());
  }

  /** Saves the results of the jobs that have ended, and returns the one that has not. */
  Optional<Job> refresh() throws IOException {
    Optional<Job> open = Optional.empty();
    for (Json entry : packages()) {
      if (hasEnded(entry)) {
        continue;
      }
      Optional<String> id = entry.find("job", String.class);
      Optional<Job> job =
          id.isPresent()
              ? device.history().find(id.get())
              : device.history().findByKey(HawkbitTransport.NAME, entry.text("key"));
      if (job.isPresent()) {
        note(entry, job.get());
        open = hasEnded(entry) ? open : job;
      } else if (id.isPresent()) {
        String lost = "Job " + id.get() + " has left the device's history, and its result with it.";
        entry.put("succeeded", false).put("lines", List.of(lost));
      }
    }
    save();
    return open;
  }

  /** Notes a package's job. One that intake refused cannot be found by its key. */
  void note(Artifact artifact, Job job) throws IOException {
    note(entry(artifact), job);
    save();
  }

  boolean hasJob(Artifact artifact) {
    return entry(artifact).find("job", String.class).isPresent();
  }

  boolean hasSucceeded() {
    return packages().stream().allMatch(entry -> entry.flag("succeeded"));
  }

  boolean hasFailed() {
    return ended().anyMatch(entry -> !entry.flag("succeeded"));
  }

  /** Returns the exit code of the last script that ran. */
  @Nullable Integer code() {
    return lastFirst().stream()
        .findFirst()
        .flatMap(entry -> entry.find("code", Number.class))
        .map(Number::intValue)
        .orElse(null);
  }

  /** Returns each package's summary and then the rest of the receipts, the deciding one first. */
  List<String> lines() {
    List<String> summaries = new ArrayList<>();
    List<String> rest = new ArrayList<>();
    for (Json entry : lastFirst()) {
      List<String> lines = entry.list("lines", String.class);
      summaries.add(lines.get(0));
      rest.addAll(lines.subList(1, lines.size()));
    }
    if (summaries.size() < packages().size()) {
      summaries.add(
          "Not run: %d of %d packages."
              .formatted(packages().size() - summaries.size(), packages().size()));
    }
    summaries.addAll(rest);
    return summaries;
  }

  /** Tells whether the server has taken its end. */
  boolean isClosed() {
    return action.flag("closed");
  }

  void close() throws IOException {
    action.put("closed", true).put("keepsFiles", false);
    save();
  }

  /** Tells whether its downloads are meant for a later action. */
  boolean keepsFiles() {
    return action.flag("keepsFiles");
  }

  void keepFiles() throws IOException {
    action.put("keepsFiles", true);
    save();
  }

  private static void note(Json entry, Job job) {
    entry.put("job", job.id());
    Receipt receipt = job.receipt();
    if (receipt != null) {
      entry
          .put("succeeded", receipt.status().exitCode() == 0)
          .put("code", receipt.exitCode())
          .put("lines", DdiFeedback.details(lines(receipt)));
    }
  }

  private static List<String> lines(Receipt receipt) {
    List<String> lines = new ArrayList<>();
    lines.add(receipt.summary());
    lines.add(
        new Json()
            .put("job", receipt.job())
            .put("status", receipt.status())
            .put("error", receipt.error() == null ? null : receipt.error().code())
            .put("exitCode", receipt.exitCode())
            .put("sha256", receipt.sha256())
            .put("signer", receipt.signer())
            .put("rolledBack", receipt.rolledBack())
            .put("changeCount", receipt.changeCount())
            .toString());
    receipt.notes().stream().limit(MOST_NOTES).forEach(note -> lines.add("note: " + note));
    List<String> errors = receipt.stderr().lines().toList();
    errors.stream()
        .skip(Math.max(0, errors.size() - MOST_ERROR_LINES))
        .forEach(line -> lines.add("stderr: " + line));
    return lines;
  }

  private List<Json> packages() {
    return action.list("packages", Json.class);
  }

  private Stream<Json> ended() {
    return packages().stream().filter(ActionRecord::hasEnded);
  }

  private List<Json> lastFirst() {
    List<Json> entries = new ArrayList<>();
    ended().forEach(entry -> entries.add(0, entry));
    return entries;
  }

  private static boolean hasEnded(Json entry) {
    return entry.find("succeeded", Boolean.class).isPresent();
  }

  private Json entry(Artifact artifact) {
    return packages().stream()
        .filter(entry -> entry.text("key").equals(artifact.key()))
        .findFirst()
        .orElseThrow();
  }

  private void save() throws IOException {
    String text = action.toString();
    if (!text.equals(saved)) {
      device
          .room()
          .retryUsingReserve(
              () -> {
                device.marks().put(HawkbitTransport.NAME, MARK, text);
                return true;
              });
      saved = text;
    }
  }
}
