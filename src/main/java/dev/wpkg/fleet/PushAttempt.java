package dev.wpkg.fleet;

import static java.util.Objects.requireNonNull;

import dev.wpkg.format.Rejection;
import dev.wpkg.format.SshKey;
import dev.wpkg.job.Problem;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.ReceiptProof;
import dev.wpkg.job.Status;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Json;
import dev.wpkg.text.Units;
import dev.wpkg.transport.WebClient;
import dev.wpkg.transport.mqtt.RequestProofs;
import java.io.IOException;
import java.io.InputStream;
import java.io.InterruptedIOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One device's turn: it ends with a receipt, a failure, the deadline or an interruption. If its job
 * may still be queued at the deadline, a second, short attempt withdraws that.
 */
final class PushAttempt extends DeviceContact {
  private static final Logger LOG = LoggerFactory.getLogger(PushAttempt.class);
  private static final long FIRST_PAUSE_MS = 100;
  private static final long LONGEST_PAUSE_MS = 5000;

  /** Slow enough not to use up the failed logins that a device allows in a minute. */
  private static final long LOGIN_PAUSE_MS = 15_000;

  private static final Duration TIME_TO_WITHDRAW = Duration.ofSeconds(30);

  final Payload payload;
  final String key;
  final Optional<RequestProofs> proofs;
  final SavedReplies replies;
  final JobProgress progress;

  /** Whether this attempt sends nothing, and only takes back the job of the one before it. */
  final boolean withdraws;

  private final String seed;

  private final Duration deadline;

  private final long began = System.nanoTime();
  private final CompletableFuture<Result> result = new CompletableFuture<>();
  private final CompletableFuture<Boolean> threadEnded = new CompletableFuture<>();
  private final AnswerTimer answerTimer = new AnswerTimer(this::hangUp);

  private volatile boolean sent;
  private volatile boolean heard;
  private volatile boolean expired;
  private volatile String waiting = "the device is silent";
  private volatile @Nullable Future<?> work;
  private volatile @Nullable PushAttempt withdrawal;
  private volatile @Nullable PushFailure refusal;

  PushAttempt(
      Target target, Payload payload, String seed, Options options, Consumer<String> notices) {
    this(target, payload, seed, options, notices, null);
  }

  private PushAttempt(
      Target target,
      Payload payload,
      String seed,
      Options options,
      Consumer<String> notices,
      @Nullable JobProgress toWithdraw) {
    super(target, options, notices);
    this.payload = payload;
    this.seed = seed;

    key = UploadKeys.key(seed, target);
    proofs = UploadKeys.proofs(seed, target);
    withdraws = toWithdraw != null;
    progress = toWithdraw != null ? toWithdraw : new JobProgress();
    deadline = withdraws ? TIME_TO_WITHDRAW : options.deadline();
    replies = new SavedReplies(options.replies().resolve(target.folder()), payload);
  }

  CompletableFuture<Result> start(
      Carrier carrier, ExecutorService threads, ScheduledExecutorService timer) {
    answerTimer.runOn(timer);
    work =
        threads.submit(
            () -> {
              result.complete(pursue(carrier));
              threadEnded.complete(true);
            });
    Future<?> alarm = timer.schedule(this::expire, deadline.toMillis(), TimeUnit.MILLISECONDS);
    return result.thenCompose(
        ended -> {
          alarm.cancel(false);
          if (ended.job() == null && target.receiptKey() != null) {
            replies.discardUnproven();
          }
          return leavesQueuedJob(ended)
              ? withdraw(ended, carrier, threads, timer)
              : CompletableFuture.completedFuture(ended);
        });
  }

  /** Ends the turn at once, whatever its thread is waiting for. */
  void abort(String code, String message) {
    PushAttempt next = withdrawal;
    if (result.complete(failure(code, message))) {
      end();
      Optional.ofNullable(work).ifPresent(thread -> thread.cancel(true));
      hangUp();
    } else if (next != null) {
      next.abort(code, message);
    }
  }

  /** Has the connection closed unless the next {@link #receipt} comes soon after {@code delay}. */
  void expectAnswer(Duration delay) {
    answerTimer.start(delay);
  }

  /** The same, where the package may still be on its way. */
  void expectAnswerToUpload() {
    expectAnswer(Duration.ofSeconds(1 + payload.size() / Carrier.SLOW_LINK));
  }

  void answered() {
    answerTimer.stop();
  }

  /**
   * Returns how long a device may hold its next answer back: long jobs are asked after less often.
   */
  Duration nextWait() {
    return Duration.ofSeconds(Math.max(1, Math.min(10, millis() / 4000)));
  }

  boolean owesConfirmation() {
    return options.confirms() && !withdraws && progress.awaitsConfirmation();
  }

  /** Writes the package, unless the turn ends first: a device reported as missed must stay so. */
  void upload(OutputStream out) throws IOException {
    waitingBecause("the upload is not done");
    try (InputStream in = Files.newInputStream(payload.file())) {
      byte[] buffer = new byte[1 << 16];
      for (int read = in.read(buffer); read >= 0; read = in.read(buffer)) {
        requireTurn();
        out.write(buffer, 0, read);
      }
    }
    sent();
    progress.delivered();
    waitingBecause("its job is not finished");
  }

  /** Says that the device may have the package. From now on a lost connection is made again. */
  void sent() {
    sent = true;
  }

  /** Makes one try at handing the package over. A refused login means that it was not taken. */
  String offer(Handover handover) throws IOException {
    boolean sentEarlier = sent;
    try {
      return handover.make();
    } catch (PushFailure e) {
      if (e.code().equals("login-refused")) {
        sent = sentEarlier;
      }
      throw e;
    }
  }

  /** Uploads the package, and returns the device's answer. */
  interface Handover {
    String make() throws IOException;
  }

  /** Says what the deadline would find, such as "the device is offline". */
  void waitingBecause(String reason) {
    waiting = reason;
  }

  Duration left() {
    return deadline.minusNanos(System.nanoTime() - began);
  }

  /** Reads a job as a device describes it: its receipt, or nothing while it is unfinished. */
  Optional<Receipt> receipt(String answer) throws PushFailure {
    answered();
    heard = true;
    try {
      Json job = Json.parseBounded(answer);
      if (job.names().contains("finishedAt")) {
        return Optional.of(Receipt.parse(answer));
      }
      hearOf(job);
      return Optional.empty();
    } catch (IllegalArgumentException e) {
      throw PushFailure.strange("an answer that is no receipt");
    }
  }

  /**
   * Returns the receipt, unless the inventory has a key for this device and the answer is not its
   * own.
   */
  Receipt believe(Receipt claimed, SignedAnswer answer) throws PushFailure {
    SshKey receiptKey = target.receiptKey();
    Receipt receipt = claimed;
    try {
      if (receiptKey != null) {
        receipt = ReceiptProof.verify(answer.receipt(), answer.signature(), receiptKey);
        ReceiptProof.requireAnswerTo(receipt, payload.sha256(), key);
      }
    } catch (Rejection why) {
      throw PushFailure.refused(why);
    }
    replies.signedBy(answer);
    return receipt;
  }

  /** Notes an answer that was not the device's. The true one may yet come. */
  void refuse(PushFailure why) {
    refusal = why;
    notice(why.code() + ": " + reason(why));
    replies.note("Before this, " + reason(why) + " (" + why.code() + ")");
  }

  /** Takes in the state of an unfinished job, or throws {@link IllegalArgumentException}. */
  void hearOf(Json job) {
    progress.heard(job.text("job"), job.text("status"));
    sent();
    waitingBecause(progress.describe());
    if (!options.confirms() && progress.awaitsConfirmation()) {
      notice(progress.describe() + ". To keep its change: wpkg confirm " + progress.job());
    }
  }

  private void expire() {
    PushFailure refused = refusal;
    expired = true;
    String late = "no receipt within " + Units.duration(deadline) + ": ";
    abort(
        refused == null ? "deadline" : refused.code(),
        late + (refused == null ? waiting + "." : reason(refused)));
  }

  private boolean leavesQueuedJob(Result ended) {
    boolean meantToStay =
        target.transport().equals("mqtt") && (proofs.isEmpty() || !options.queue().isZero());
    return !withdraws && !meantToStay && progress.mayBeQueued() && ended.job() == null && expired;
  }

  private CompletableFuture<Result> withdraw(
      Result late, Carrier carrier, ExecutorService threads, ScheduledExecutorService timer) {
    PushAttempt next = new PushAttempt(target, payload, seed, options, notices, progress);
    withdrawal = next;
    // This attempt's thread first has to let go of its subscriptions and files.
    return threadEnded
        .completeOnTimeout(false, 2, TimeUnit.SECONDS)
        .thenCompose(ended -> next.start(carrier, threads, timer))
        .thenApply(answer -> afterWithdrawal(late, answer));
  }

  private Result afterWithdrawal(Result late, Result answer) {
    if (answer.job() != null) {
      return answer;
    }
    return progress.mayBeQueued()
        ? late.with(
            late.error(),
            List.of(
                "Its job was not withdrawn, and may still run: "
                    + requireNonNull(answer.error()).message()))
        : late;
  }

  private Result conclude(Receipt receipt) throws PushFailure {
    if (target.receiptKey() != null) {
      replies.requireProven(receipt);
    }
    Result answer =
        replies.conclude(
            target, receipt, millis() + (withdraws ? options.deadline().toMillis() : 0));
    boolean neverRan =
        withdraws
            && receipt.error() != null
            && receipt.error().code().equals("cancelled")
            && receipt.exitCode() == null
            && receipt.grants().isEmpty();
    return neverRan
        ? answer.with(
            new Problem(
                Result.WITHDRAWN,
                "it had not started within "
                    + Units.duration(options.deadline())
                    + ", and was withdrawn. Send it again, with a longer --deadline."),
            List.of())
        : answer;
  }

  private Result pursue(Carrier carrier) {
    for (long pause = FIRST_PAUSE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      heard = false;
      try {
        return conclude(carrier.carry(this));
      } catch (PushFailure e) {
        if (!owesConfirmation() || !e.code().matches("login-refused|host-key")) {
          return e.isRejection()
              ? Result.without(
                  target, Status.REJECTED.toString(), new Problem(e.code(), reason(e)), millis())
              : failure(e.code(), reason(e));
        }
        // The change may have shut this sender out. Its undo lets it in again.
        waitingBecause(reason(e));
        pause = LOGIN_PAUSE_MS;
      } catch (IOException e) {
        LOG.debug("{} failed", target, e);
        if (!sent || WebClient.isDistrust(e)) {
          Problem why = explain(e);
          return failure(why.code(), why.message());
        }
        waitingBecause(reason(e));
        pause = heard ? FIRST_PAUSE_MS : pause;
      } catch (RuntimeException e) {
        LOG.debug("{} failed", target, e);
        return failure("bad-answer", reason(e));
      } finally {
        answered();
        replies.dropPartial();
      }
      try {
        Threads.sleep(Duration.ofMillis(pause));
        requireTurn();
      } catch (InterruptedIOException aborted) {
        return result.join();
      }
    }
  }

  private Result failure(String code, String message) {
    return Result.without(
        target, sent ? Result.NO_ANSWER : Result.UNREACHABLE, new Problem(code, message), millis());
  }

  private long millis() {
    return (System.nanoTime() - began) / 1_000_000;
  }
}
