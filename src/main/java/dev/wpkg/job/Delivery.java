package dev.wpkg.job;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.text.Json;
import java.time.Instant;
import java.util.List;
import java.util.Locale;

/**
 * Files on their way to one address.
 *
 * @param job the job whose kept replies they are; for a file from the outbox, an id of its own
 * @param reason why the last attempt failed, or ""
 */
public record Delivery(
    long number,
    String job,
    ReturnAddress address,
    List<String> files,
    boolean withReceipt,
    State state,
    int attempts,
    String reason,
    Instant updatedAt) {

  /** Where a delivery stands. */
  public enum State {
    PENDING,
    DELIVERED,
    GIVEN_UP;

    @Override
    public String toString() {
      return name().toLowerCase(Locale.ROOT).replace('_', '-');
    }
  }

  /** Returns the delivery without its address's password. */
  public Json toJson() {
    return new Json()
        .put("delivery", number)
        .put("job", job)
        .put("address", address.toString())
        .put("files", files)
        .put("receipt", withReceipt)
        .put("state", state)
        .put("attempts", attempts)
        .put("reason", reason.isEmpty() ? null : reason)
        .put("updatedAt", updatedAt);
  }
}
