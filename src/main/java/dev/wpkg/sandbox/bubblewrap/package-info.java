/** Builds the sandbox of one script with bubblewrap, and holds it to its limits. */
@NullMarked
package dev.wpkg.sandbox.bubblewrap;

import org.jspecify.annotations.NullMarked;
