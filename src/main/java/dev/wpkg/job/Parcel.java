package dev.wpkg.job;

import dev.wpkg.format.ReturnAddress;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * One attempt at a delivery, as a courier gets it. Send the replies in order, then the receipt.
 *
 * @param replies kept files under their own names, the main reply first; possibly none
 * @param job the job and its receipt; empty for a file that another program put in the outbox
 * @param receiptFile {@code NAME.receipt.json}, when the receipt goes to this address too
 */
public record Parcel(
    Delivery delivery, List<Path> replies, Optional<Job> job, Optional<Path> receiptFile) {
  public ReturnAddress address() {
    return delivery.address();
  }

  public Optional<Receipt> receipt() {
    return job.map(Job::receipt);
  }

  /** Returns the replies and then the receipt file. */
  public List<Path> files() {
    return Stream.concat(replies.stream(), receiptFile.stream()).toList();
  }
}
