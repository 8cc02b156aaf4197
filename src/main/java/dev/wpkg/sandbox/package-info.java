/** Runs a package's scripts in bubblewrap, within limits, and undoes or rehearses their changes. */
@NullMarked
package dev.wpkg.sandbox;

import org.jspecify.annotations.NullMarked;
