package dev.wpkg.job;

import dev.wpkg.api.Internal;
import dev.wpkg.format.ReturnAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * One attempt at a delivery, as a courier gets it. Send {@link #files} in order.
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

  /** Returns {@code NAME.receipt.json.sig}, when a signed receipt goes to this address. */
  @Internal
  public Optional<Path> signatureFile() {
    return receiptFile
        .map(file -> Path.of(file + ".sig"))
        .filter(file -> receipt().map(Receipt::signed).isPresent() && Files.isRegularFile(file));
  }

  /** Returns the replies, the receipt's signature if it has one, and then the receipt file. */
  public List<Path> files() {
    return Stream.of(replies.stream(), signatureFile().stream(), receiptFile.stream())
        .flatMap(files -> files)
        .toList();
  }
}
