package dev.wpkg.trust;

import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Requirement;
import dev.wpkg.format.Sequence;
import dev.wpkg.settings.Facts;
import java.io.IOException;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Locale;
import java.util.Optional;

/** The conditions that a package sets for itself: id, sequence, expiry and required facts. */
final class PackageConditions {
  /** A clock that shows less than this has not been set since power came on. */
  private static final Instant CLOCK_IS_SET = Instant.parse("2025-01-01T00:00:00Z");

  private PackageConditions() {}

  static void check(Manifest manifest, Facts facts, Instant now, Ledger ledger)
      throws Rejection, IOException {
    if (manifest.id().isPresent()) {
      checkId(manifest.id().get(), ledger);
    }
    if (manifest.sequence().isPresent()) {
      checkSequence(manifest.sequence().get(), ledger);
    }
    if (manifest.expires().isPresent()) {
      checkExpiry(manifest.expires().get(), now);
    }
    for (Requirement requirement : manifest.requires()) {
      checkFact(requirement, facts);
    }
  }

  /**
   * Refuses to judge a deadline by a clock that is plainly wrong: that would revive the expired.
   */
  static void requireSetClock(Instant now, String deadline) throws Rejection {
    if (now.isBefore(CLOCK_IS_SET)) {
      throw new Rejection(
          "clock-unset",
          "%s, but the device's clock says %s and cannot be right. Set the clock, or do without the date."
              .formatted(deadline, now.truncatedTo(ChronoUnit.SECONDS)));
    }
  }

  private static void checkId(String id, Ledger ledger) throws Rejection, IOException {
    Optional<String> job = ledger.succeededJob(id);
    if (job.isPresent()) {
      throw new Rejection(
          "duplicate",
          "a package with the id %s has already succeeded here, in job %s. To run it again, change its %%wpkg-id."
              .formatted(Excerpt.of(id), job.get()));
    }
  }

  private static void checkSequence(Sequence sequence, Ledger ledger)
      throws Rejection, IOException {
    long highest = ledger.highestSequence(sequence.name()).orElse(sequence.number());
    if (highest > sequence.number()) {
      throw new Rejection(
          "old-sequence",
          "it is number %s of the sequence %s, and %s has already succeeded here. To go back, send the old content under a higher number."
              .formatted(sequence.number(), Excerpt.of(sequence.name()), highest));
    }
  }

  private static void checkExpiry(Instant expires, Instant now) throws Rejection {
    requireSetClock(now, "it expires at " + expires);
    if (!now.isBefore(expires)) {
      throw new Rejection(
          "expired",
          "it expired at %s, and the device's clock says %s. Pack it with a later %%wpkg-expires, or correct the clock."
              .formatted(expires, now.truncatedTo(ChronoUnit.SECONDS)));
    }
  }

  private static void checkFact(Requirement requirement, Facts facts) throws Rejection {
    String fact = requirement.fact();
    String value = facts.all().getOrDefault(fact, facts.all().get(fact.toLowerCase(Locale.ROOT)));
    if (value == null || !Glob.matches(requirement.glob(), value)) {
      String found =
          value == null
              ? "no such fact, only "
                  + String.join(", ", facts.all().keySet())
                  + ". Correct %wpkg-require, or set device.fact.NAME"
              : Excerpt.of(fact + "=" + value) + ". Send it to a device that matches";
      throw new Rejection(
          "requirement-unmet",
          "it requires " + Excerpt.of(requirement) + ", and this device has " + found + ".");
    }
  }
}
