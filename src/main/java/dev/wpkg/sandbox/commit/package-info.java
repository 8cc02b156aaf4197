/**
 * Puts a stage's changes on the device as a whole, and takes them back: by undo, or later by
 * revert.
 */
@NullMarked
package dev.wpkg.sandbox.commit;

import org.jspecify.annotations.NullMarked;
