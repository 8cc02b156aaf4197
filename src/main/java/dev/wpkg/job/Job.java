package dev.wpkg.job;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.text.Json;
import dev.wpkg.trust.Sender;
import java.time.Instant;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/**
 * One arrival as the journal held it when it was read.
 *
 * @param number its place in arrival order
 * @param receipt null until the job has finished
 */
public record Job(
    long number,
    String id,
    PackageName name,
    Sender sender,
    @Nullable ReturnAddress wayBack,
    Instant receivedAt,
    State state,
    @Nullable Receipt receipt) {

  /** Where a job stands. One that has left {@code QUEUED} never starts its commands again. */
  public enum State {
    QUEUED,
    RUNNING,
    REBOOTING,
    FINISHED,
    /** Its check has passed, and it is undone unless someone confirms it in time. */
    UNCONFIRMED;

    @Override
    public String toString() {
      return name().toLowerCase(Locale.ROOT);
    }
  }

  public String receiptName() {
    return name.stem() + Receipt.SUFFIX;
  }

  /** Returns the name of the receipt's signature. */
  @Internal
  public String signatureName() {
    return name.stem() + Receipt.SIGNATURE_SUFFIX;
  }

  /** Returns {@link #toJson} as a file holds it; of a signed receipt, the signed bytes. */
  @Internal
  public byte[] toBytes() {
    return receipt != null ? receipt.toBytes() : toJson().pretty().getBytes(UTF_8);
  }

  /** Returns the receipt's status, or the state of a job that has none yet. */
  public String statusWord() {
    return receipt == null ? state.toString() : receipt.status().toString();
  }

  /** Returns the receipt, or the part of it that is known so far. */
  public Json toJson() {
    return receipt != null
        ? receipt.toJson()
        : new Json()
            .put("job", id)
            .put("package", name.fileName())
            .put("source", sender.source())
            .put("status", state)
            .put("receivedAt", receivedAt);
  }
}
