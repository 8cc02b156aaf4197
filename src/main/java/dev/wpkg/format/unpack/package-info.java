/** Judges a package's entries, and writes them into a folder. */
@NullMarked
package dev.wpkg.format.unpack;

import org.jspecify.annotations.NullMarked;
