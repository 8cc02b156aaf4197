package dev.wpkg.job.lifecycle;

import dev.wpkg.format.ErrorCode;

/** Why a job that had been admitted did not succeed, beyond what its scripts and its commit say. */
enum JobError implements ErrorCode {
  CANCELLED,
  NOT_CONFIRMED,
  SERVICE_FAILED,
  DPKG_BUSY
}
