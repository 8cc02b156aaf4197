/** What is stored about jobs: the journal's tables, the state folder and its locks. */
@NullMarked
package dev.wpkg.job.journal;

import org.jspecify.annotations.NullMarked;
