/** Snapshots of granted paths: taking, comparing and restoring them. */
@NullMarked
package dev.wpkg.sandbox.undo;

import org.jspecify.annotations.NullMarked;
