package dev.wpkg.sandbox;

import java.nio.file.Path;

/** One path that a job changed. A folder is not modified by a change to what it holds. */
public record Change(Path path, Kind kind) {
  /** What happened to the path. */
  public enum Kind {
    CREATED,
    MODIFIED,
    DELETED
  }
}
