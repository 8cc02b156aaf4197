package dev.wpkg.fleet;

import dev.wpkg.job.Job;

/** What a device has said of a job that has no receipt yet. It outlasts the connections. */
final class JobProgress {
  private volatile String job = "";
  private volatile String status = "";
  private volatile boolean delivered;
  private volatile boolean confirmed;

  /** Returns its id, or "" while that is not known. */
  String job() {
    return job;
  }

  void heard(String id, String newStatus) {
    job = id;
    status = newStatus;
  }

  void forget() {
    heard("", "");
    confirmed = false;
  }

  /** Says that the package has gone to a device that could be asked to withdraw it. */
  void delivered() {
    delivered = true;
  }

  void confirmed() {
    confirmed = true;
  }

  boolean mayBeQueued() {
    return status.isEmpty() ? delivered : status.equals(Job.State.QUEUED.toString());
  }

  boolean awaitsConfirmation() {
    return !confirmed && status.equals(Job.State.UNCONFIRMED.toString());
  }

  String describe() {
    return SavedReplies.head("its job " + job + " is " + status);
  }
}
