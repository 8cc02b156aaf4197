package dev.wpkg.format;

import dev.wpkg.api.Internal;
import dev.wpkg.format.delta.DeltaHeader;
import java.util.List;
import java.util.Optional;

/**
 * What a manifest says about how the package and its replies travel.
 *
 * @param replyKeys the age recipients of the replies; empty if they are not encrypted
 * @param keep whether the package becomes its sequence's base for deltas; empty without the tag
 * @param delta present if this package only carries the difference to another
 */
@Internal
public record TransferTags(
    List<String> replyKeys, Optional<Boolean> keep, Optional<DeltaHeader> delta) {
  public static final TransferTags NONE =
      new TransferTags(List.of(), Optional.empty(), Optional.empty());
}
