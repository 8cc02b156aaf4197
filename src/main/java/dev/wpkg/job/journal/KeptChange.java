package dev.wpkg.job.journal;

import dev.wpkg.api.Internal;

/**
 * A succeeded job that can be reverted.
 *
 * @param number its place in arrival order
 * @param bytes the size of the earlier files that its record holds
 */
@Internal
public record KeptChange(String job, long number, long bytes, JobPlan plan) {}
