package dev.wpkg.trust;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Optional;
import java.util.OptionalLong;

/** What has succeeded on this device. */
public interface Ledger {
  /** Returns the job in which a package with this {@code %wpkg-id} succeeded. */
  Optional<String> succeededJob(String packageId) throws IOException;

  /** Returns the highest number of this {@code %wpkg-sequence} name that has succeeded. */
  OptionalLong highestSequence(String name) throws IOException;

  /** Tells whether a package put this symbolic link in the place of a path that it was granted. */
  default boolean isLinkFromPackage(Path link) throws IOException {
    return false;
  }
}
