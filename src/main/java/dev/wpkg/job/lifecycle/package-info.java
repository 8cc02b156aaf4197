/** The stages of a job, from its place in the queue to its receipt, and recovery after a crash. */
@NullMarked
package dev.wpkg.job.lifecycle;

import org.jspecify.annotations.NullMarked;
