/** Reads and writes tar and zip files and their compressions, in bounded memory. */
@NullMarked
package dev.wpkg.format.archive;

import org.jspecify.annotations.NullMarked;
