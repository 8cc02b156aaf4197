package dev.wpkg.job.lifecycle;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Digests;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobEvent;
import dev.wpkg.job.JobSettings;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.job.journal.JobPlan;
import dev.wpkg.job.journal.JobStore;
import dev.wpkg.job.journal.StateFolder;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Settings;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Ends a job: keeps or undoes its changes, keeps its replies, and commits its receipt.
 *
 * <p>That commit is the one moment at which a job ends. A crash before it leaves a job that
 * recovery undoes; after it, only tidying is left.
 */
@Internal
public final class JobFinisher {
  private static final Logger LOG = LoggerFactory.getLogger(JobFinisher.class);

  /** Replies this small are kept even from the room that limits.keep-free holds back. */
  private static final long ALWAYS_KEPT = 1 << 16;

  private final JobStore records;
  private final ReplyAddressing addressing;
  private final JobUndo undo;
  private final ReceiptSigner signer;
  private final BaseKeeper bases;
  private final String device;
  private final long replyLimit;

  public JobFinisher(
      JobStore records,
      ReplyAddressing addressing,
      JobUndo undo,
      ReceiptSigner signer,
      BaseKeeper bases,
      Facts facts,
      Settings settings) {
    this.records = records;
    this.addressing = addressing;
    this.undo = undo;
    this.bases = bases;
    this.signer = signer;
    device = facts.id();
    replyLimit = settings.get(JobSettings.REPLY_LIMIT);
  }

  /** Answers a job whose package was not taken. */
  public void reject(Job job, Rejection why) throws IOException {
    ActiveJob run = new ActiveJob(job, Path.of("/dev/null"));
    run.verdict = Verdict.of(why);
    finish(run);
  }

  /** Answers a job that was cancelled before it started, unless it has started after all. */
  public void cancelQueued(Job job) throws IOException {
    ActiveJob run = new ActiveJob(job, records.state().spool().resolve(job.id()));
    run.digest = Digests.start(run.archive);
    run.digest.join();
    run.verdict = Verdict.cancelled();
    finish(run);
  }

  /** Settles and answers in one go. */
  public void finish(ActiveJob run) throws IOException {
    try {
      recordReceipt(run, settle(run));
    } finally {
      run.releaseDpkgLock();
    }
  }

  /** Returns the replies, which are durable, as is the device's new or restored state. */
  ReplyFiles settle(ActiveJob run) {
    ReplyFiles replies = new ReplyFiles(run, records.state().replies().resolve(run.job.id()));
    if (run.phase.hasStarted()) {
      collect(run, replies);
      if (requireNonNull(run.plan).has(Grant.Kind.HOST)) {
        flushHost(run);
      }
      undo.keepOrUndo(run);
    }
    return replies;
  }

  /** Commits the receipt with its deliveries, shows it in the outbox and tidies up. */
  void recordReceipt(ActiveJob run, ReplyFiles replies) throws IOException {
    String id = run.job.id();
    boolean keepPackage = isWorthKeeping(run);
    List<ReplyAddressing.Shipment> shipments = new ArrayList<>();
    Optional<Receipt> recorded =
        records.commit(
            () -> {
              Job.State state =
                  records.history().find(id).map(Job::state).orElse(Job.State.FINISHED);
              // A queued job can be cancelled by one thread or process while another takes it up.
              if (state == Job.State.FINISHED
                  || (!run.phase.hasStarted()
                      && state != Job.State.QUEUED
                      && run.workspace == null)) {
                return Optional.<Receipt>empty();
              }
              // Read here, because a .origin file may have given the job a way back while it ran.
              ReturnAddress wayBack = records.history().find(id).orElseThrow().wayBack();
              shipments.clear();
              shipments.addAll(addressing.plan(run, replies, wayBack));
              for (ReplyAddressing.Shipment shipment : shipments) {
                records
                    .deliveries()
                    .add(id, shipment.address(), shipment.files(), shipment.withReceipt());
              }
              Receipt made =
                  signer.sign(
                      run.job,
                      run.receipt(
                          device,
                          records.jobs().requestOf(run.job),
                          replies.digests(),
                          records.clock().instant()));
              long kept =
                  replies.bytes()
                      + records.state().diffs().resolve(id).toFile().length()
                      + (keepPackage ? run.archive.toFile().length() : 0);
              records.jobs().finish(made, kept);
              if (made.status() == Status.SUCCEEDED) {
                records.ledger().recordSuccess(id, requireNonNull(run.plan));
                freeRevertedId(run.plan);
              }
              if (run.phase.hasStarted()) {
                records.ledger().recordLinks(requireNonNull(run.plan));
              }
              return Optional.of(made);
            });
    if (recorded.isEmpty()) {
      if (run.workspace != null) {
        tidy(run, false);
      }
      return;
    }
    Receipt receipt = recorded.get();
    run.releaseDpkgLock();
    Job job =
        new Job(
            run.job.number(),
            id,
            run.job.name(),
            run.job.sender(),
            run.job.wayBack(),
            run.job.receivedAt(),
            Job.State.FINISHED,
            receipt);
    if (receipt.status() == Status.SUCCEEDED) {
      bases.keep(run);
    }
    tidy(run, keepPackage);
    publish(job, receipt);
    log(run, receipt);
    shipments.forEach(shipment -> records.deliveries().announce(shipment.address()));
    records.events().publish(new JobEvent.Finished(job, receipt));
  }

  private void freeRevertedId(JobPlan plan) throws IOException {
    String reverts = plan.transaction().reverts();
    String packageId =
        reverts == null
            ? null
            : records.changes().find(reverts).map(kept -> kept.plan().packageId()).orElse(null);
    if (reverts != null && packageId != null) {
      records.ledger().freeId(packageId, reverts);
    }
  }

  private void collect(ActiveJob run, ReplyFiles replies) {
    long limit = Math.min(replyLimit, Math.max(ALWAYS_KEPT, records.room().available() / 2));
    try {
      replies.collect(
          requireNonNull(run.workspace),
          requireNonNull(run.plan),
          records.state().diffs().resolve(run.job.id()),
          limit);
    } catch (IOException | RuntimeException e) {
      if (Failures.isDiskFull(e) || (e instanceof ReplyFiles.TooLarge && limit < replyLimit)) {
        run.fail(
            "disk-full",
            "the device's disk has no room for its replies. Free some space, or make them smaller.");
      } else if (e instanceof ReplyFiles.TooLarge) {
        run.fail(
            "reply-limit",
            "its replies are larger than "
                + Units.size(replyLimit)
                + ". Make them smaller, or raise limits.replies.");
      } else {
        run.fail(
            "io-error",
            "its replies could not be kept: " + Failures.reason(e) + ". Check the device's disk.");
      }
    }
  }

  /**
   * Nothing says where a host job wrote, and its receipt must not outlast its work in a power cut.
   */
  private void flushHost(ActiveJob run) {
    try {
      new ProcessBuilder("sync")
          .redirectErrorStream(true)
          .redirectOutput(ProcessBuilder.Redirect.DISCARD)
          .start()
          .onExit()
          .join();
    } catch (IOException e) {
      run.notes.add("The disks could not be flushed: " + Failures.reason(e));
    }
  }

  /** A package that the disk had no room for would only fill it further. */
  private boolean isWorthKeeping(ActiveJob run) {
    return requireNonNull(run.verdict).status() == Status.REJECTED
        && run.archive.equals(records.state().spool().resolve(run.job.id()))
        && Files.exists(run.archive)
        && run.archive.toFile().length() < records.room().available();
  }

  private void publish(Job job, Receipt receipt) {
    try {
      records
          .room()
          .retryUsingReserve(
              () -> {
                records.outbox().publish(job, receipt);
                return true;
              });
    } catch (IOException | UsageException e) {
      LOG.error(
          "job {}: cannot write to the outbox, and will try again: {}",
          job.id(),
          Failures.reason(e));
    }
  }

  private void tidy(ActiveJob run, boolean keepPackage) {
    String id = run.job.id();
    StateFolder state = records.state();
    try {
      undo.tidy(run);
      if (keepPackage) {
        Files.move(run.archive, state.rejected().resolve(id));
      }
      Files.deleteIfExists(state.spool().resolve(id));
      if (run.workspace != null) {
        run.workspace.delete();
      }
    } catch (IOException | RuntimeException e) {
      LOG.warn("{}: cannot remove its files until the next start: {}", run, Failures.reason(e));
    }
  }

  private static void log(ActiveJob run, Receipt receipt) {
    String replies =
        receipt.replies().isEmpty() ? "" : "; replies: " + String.join(", ", receipt.replies());
    String why =
        receipt.error() == null
            ? ""
            : " (" + receipt.error().code() + "): " + receipt.error().message();
    LOG.info(
        "{}: {}{}{}{}",
        run,
        receipt.status(),
        receipt.rolledBack() ? " and undone" : "",
        why,
        replies);
  }
}
