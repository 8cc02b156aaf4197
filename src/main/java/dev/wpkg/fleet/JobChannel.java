package dev.wpkg.fleet;

import dev.wpkg.job.Receipt;
import java.io.IOException;
import java.time.Duration;
import java.util.Optional;

/**
 * What a logged-in sender can ask of a device about one job. Each answer is the job as JSON: its
 * receipt, or its state.
 */
interface JobChannel {
  /** Uploads the package, unless the attempt's key has a job. */
  String submit() throws IOException;

  /** Looks the attempt's key up without uploading, where the transport can. */
  Optional<String> find() throws IOException;

  /** Waits up to {@code patience} for the receipt. Returns nothing if the job is not known. */
  Optional<String> look(String job, Duration patience) throws IOException;

  /** A job that no longer waits for it is no error: its receipt tells the rest. */
  void confirm(String job) throws IOException;

  /** Cancels the job if it is still queued. */
  void withdraw(String job) throws IOException;

  /** Returns a receipt that says it is signed as it was signed, with the signature. */
  SignedAnswer signed(Receipt receipt) throws IOException;

  /**
   * Takes the attempt's job to its receipt, over a connection that has just been made.
   *
   * @throws IOException also to have a new connection made, for the confirmation
   */
  default Receipt follow(PushAttempt attempt) throws IOException {
    Receipt receipt = awaitReceipt(attempt);
    return attempt.believe(
        receipt,
        receipt.signed() == null
            ? new SignedAnswer(receipt.toBytes(), new byte[0])
            : signed(receipt));
  }

  private Receipt awaitReceipt(PushAttempt attempt) throws IOException {
    JobProgress progress = attempt.progress;
    if (progress.job().isEmpty()) {
      attempt.expectAnswer(Duration.ZERO);
      Optional<String> known = find();
      attempt.answered();
      if (known.isEmpty() && attempt.withdraws) {
        throw PushFailure.notWithdrawn("the device did not name its job");
      }
      Optional<Receipt> receipt = attempt.receipt(known.isPresent() ? known.get() : submit());
      if (receipt.isPresent()) {
        return receipt.get();
      }
    } else if (attempt.owesConfirmation()) {
      attempt.expectAnswer(Duration.ZERO);
      confirm(progress.job());
      progress.confirmed();
    }
    if (attempt.withdraws) {
      withdraw(progress.job());
    }
    while (!attempt.owesConfirmation()) {
      Duration patience = attempt.nextWait();
      attempt.expectAnswer(patience);
      Optional<String> answer = look(progress.job(), patience);
      if (answer.isEmpty()) {
        progress.forget();
        throw new IOException("the device no longer knows its job");
      }
      Optional<Receipt> receipt = attempt.receipt(answer.get());
      if (receipt.isPresent()) {
        return receipt.get();
      } else if (attempt.withdraws) {
        throw PushFailure.notWithdrawn(progress.describe());
      }
    }
    throw new IOException(progress.describe());
  }
}
