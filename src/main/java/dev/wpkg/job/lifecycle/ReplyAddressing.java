package dev.wpkg.job.lifecycle;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobSettings;
import dev.wpkg.job.Status;
import dev.wpkg.job.journal.JobPlan;
import dev.wpkg.settings.Settings;
import dev.wpkg.trust.Policy;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Decides which of a job's replies go where. The sender's way back always gets the receipt; the
 * replies go with it unless {@code %wpkg-reply} or a {@code .origin} file sends them elsewhere.
 */
@Internal
public final class ReplyAddressing {
  /** What {@code WPKG_ORIGIN} holds when the sender fetches its replies from the outbox. */
  private static final String OUTBOX = "outbox://";

  private final Policy policy;
  private final List<ReturnAddress> copies;

  /** The files for one address. */
  record Shipment(ReturnAddress address, List<String> files, boolean withReceipt) {}

  public ReplyAddressing(Policy policy, Settings settings) {
    this.policy = policy;
    copies = settings.get(JobSettings.COPY_TO);
  }

  /** Returns the line in {@code WPKG_ORIGIN}: the way back without its password. */
  static String origin(Job job) {
    return job.wayBack() == null ? OUTBOX : job.wayBack().toString();
  }

  /** Plans the shipments, and notes in {@code run} any {@code .origin} file that it cannot obey. */
  List<Shipment> plan(ActiveJob run, ReplyFiles replies, @Nullable ReturnAddress wayBack) {
    JobPlan plan = run.plan;
    // A duplicate has no plan, but it has passed the trust table, and its sender waits for a
    // receipt.
    boolean duplicate = requireNonNull(run.verdict).status() == Status.DUPLICATE;
    ReturnAddress named =
        duplicate
            ? requireNonNull(run.contents).manifest().replyTo().orElse(null)
            : plan == null ? null : plan.replyTo();
    ReturnAddress usual =
        plan != null && !plan.replyWanted() ? null : named != null ? named : wayBack;
    Map<String, Shipment> shipments = new LinkedHashMap<>();
    Stream.of(wayBack, named)
        .filter(Objects::nonNull)
        .forEach(
            address ->
                shipments.put(address.text(), new Shipment(address, new ArrayList<>(), true)));
    for (String name : replies.names()) {
      Optional<String> origin = replies.origin(name);
      ReturnAddress address = origin.isEmpty() ? usual : resolve(run, name, origin.get(), wayBack);
      if (address != null) {
        shipments
            .computeIfAbsent(
                address.text(), text -> new Shipment(address, new ArrayList<>(), false))
            .files()
            .add(name);
      }
    }
    copies.forEach(
        address -> shipments.put(address.text(), new Shipment(address, replies.names(), true)));
    return List.copyOf(shipments.values());
  }

  private @Nullable ReturnAddress resolve(
      ActiveJob run, String name, String origin, @Nullable ReturnAddress wayBack) {
    if (origin.equals(OUTBOX) || origin.equals(origin(run.job))) {
      return wayBack;
    }
    try {
      ReturnAddress address = ReturnAddress.parse(origin);
      policy.checkAddress(address);
      return address;
    } catch (IllegalArgumentException | Rejection e) {
      String note = name + " was not sent to the address in its .origin file: " + e.getMessage();
      if (!run.notes.contains(note)) {
        run.notes.add(note);
      }
      return wayBack;
    }
  }
}
