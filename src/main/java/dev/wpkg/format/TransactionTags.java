package dev.wpkg.format;

import dev.wpkg.api.Internal;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * What a manifest asks for around its commands.
 *
 * @param stop services that are stopped before the commands and started after them
 * @param confirm how long the job waits to be confirmed
 * @param revert the job to take back: its id, its %wpkg-id or its package's digest
 */
@Internal
public record TransactionTags(
    List<String> stop,
    List<String> restart,
    List<String> reload,
    Optional<Duration> confirm,
    Optional<String> revert) {
  public static final TransactionTags NONE =
      new TransactionTags(List.of(), List.of(), List.of(), Optional.empty(), Optional.empty());

  /** Returns every service that a tag names. */
  public List<String> services() {
    return Stream.of(stop, restart, reload).flatMap(List::stream).distinct().toList();
  }
}
