/** Parses wpkg.pif, and turns its commands into shell scripts. */
@NullMarked
package dev.wpkg.format.manifest;

import org.jspecify.annotations.NullMarked;
