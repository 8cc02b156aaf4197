package dev.wpkg.job;

/** Something that happened to a job in this process. */
public sealed interface JobEvent {
  Job job();

  /** The package is durable and waits for its turn. */
  record Queued(Job job) implements JobEvent {}

  /** Its commands are about to start. */
  record Started(Job job) implements JobEvent {}

  /** It printed {@code bytes}, on standard error if {@code error}. */
  @SuppressWarnings("ArrayRecordComponent") // Passed along, never compared.
  record Output(Job job, boolean error, byte[] bytes) implements JobEvent {}

  /** Its check has passed, and it waits to be confirmed. */
  record Unconfirmed(Job job) implements JobEvent {}

  /** Its receipt is in the journal and in the outbox. */
  record Finished(Job job, Receipt receipt) implements JobEvent {}
}
