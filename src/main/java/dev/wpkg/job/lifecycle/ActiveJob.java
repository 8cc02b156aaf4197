package dev.wpkg.job.lifecycle;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Contents;
import dev.wpkg.format.Grant;
import dev.wpkg.job.Job;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.journal.JobPlan;
import dev.wpkg.sandbox.Change;
import dev.wpkg.sandbox.Undo;
import dev.wpkg.sandbox.Workspace;
import dev.wpkg.sandbox.stage.DpkgLock;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** One job on its way through the stages. It refers to files, and never holds their content. */
@Internal
public final class ActiveJob {
  private static final int MOST_NOTES = 20;

  final Job job;
  final Path archive;
  final List<String> notes = new ArrayList<>();
  CompletableFuture<Optional<String>> digest = CompletableFuture.completedFuture(Optional.empty());
  @Nullable Workspace workspace;
  @Nullable Contents contents;
  @Nullable JobPlan plan;
  @Nullable Undo undo;
  @Nullable DpkgLock dpkgLock;
  @Nullable Verdict verdict;
  @Nullable ReplyFiles replies;
  final List<Receipt.Changed> changes = new ArrayList<>();
  long changeCount;
  Phase phase = Phase.WAITING;
  boolean rolledBack;

  /** Whether it came in a {@link dev.wpkg.format.DryRunEnvelope}. */
  boolean dryRun;

  /** Set for {@code wpkg revert}, which needs no key. */
  @Nullable String ownersRevert;

  /** Whether services may have been started on the job's files. */
  boolean servicesSawChange;

  /** Whether a changed path may be a unit file or an init script. */
  boolean unitsChanged;

  /** The size of the earlier files that a revert would need. */
  long keptBytes;

  /** How far this process has taken the job. */
  enum Phase {
    /** Nothing of it has run. */
    WAITING,
    /**
     * Nothing of it has run, and this process is stopping. The next daemon takes it from the start.
     */
    DEFERRED,
    /** Its commands have started. */
    RUNNING,
    /** Its commands have succeeded, and its check runs after the reboot. */
    AWAITING_REBOOT,
    /** Its host script outlives this process and needs its folder. The next daemon ends the job. */
    DETACHED;

    boolean hasStarted() {
      return this != WAITING && this != DEFERRED;
    }

    /** Tells whether the job stays unfinished in the journal, for another process to end. */
    boolean isHandedOver() {
      return this == DEFERRED || this == AWAITING_REBOOT || this == DETACHED;
    }
  }

  ActiveJob(Job job, Path archive) {
    this.job = job;
    this.archive = archive;
  }

  public Job job() {
    return job;
  }

  /** Adds a note for the receipt, once, and up to a number that a person would read. */
  void note(String text) {
    if (notes.size() < MOST_NOTES && !notes.contains(text)) {
      notes.add(text);
    }
  }

  void noteChange(Change change) {
    unitsChanged |=
        change.path().toString().contains("/systemd/") || change.path().startsWith("/etc/init.d");
    if (changeCount++ < Receipt.LISTED_CHANGES) {
      changes.add(
          new Receipt.Changed(
              change.path().toString(), change.kind().name().toLowerCase(Locale.ROOT)));
    }
  }

  /** {@code replyDigests} has the main reply first. */
  Receipt receipt(
      String device, Receipt.Request request, Map<String, String> replyDigests, Instant now) {
    Verdict end = requireNonNull(verdict);
    return new Receipt(
        job.id(),
        device,
        job.name().fileName(),
        digest.join().orElse(null),
        job.sender().source(),
        plan == null ? null : plan.signer(),
        end.status(),
        end.exitCode(),
        end.error(),
        List.copyOf(replyDigests.keySet()),
        job.receivedAt(),
        now.truncatedTo(ChronoUnit.MILLIS),
        rolledBack,
        plan != null && plan.hidesOutput() ? "" : end.stderr(),
        plan == null ? List.of() : plan.grants().stream().map(Grant::toString).toList(),
        List.copyOf(changes),
        changeCount,
        List.copyOf(notes),
        request,
        replyDigests,
        null);
  }

  @Override
  public String toString() {
    return "job " + job.id() + " " + job.name().fileName();
  }

  /** Adds a failure to the verdict, whose code takes over. */
  void fail(String code, String message) {
    verdict = requireNonNull(verdict).withFailure(code, message);
  }

  void releaseDpkgLock() throws IOException {
    if (dpkgLock != null) {
      dpkgLock.close();
      dpkgLock = null;
    }
  }
}
