package dev.wpkg.sandbox;

/** How a run ended. */
public enum Ending {
  /** The script ended by itself, with any exit code. */
  EXITED,
  TIMED_OUT,
  OUTPUT_LIMIT,
  MEMORY_LIMIT,
  PROCESS_LIMIT,
  DISK_LIMIT,
  CANCELLED,
  /** The sandbox could not be built, and nothing ran. */
  NOT_STARTED
}
