/** Marks what is public only to cross a package, and so is not offered to other programs. */
@NullMarked
package dev.wpkg.api;

import org.jspecify.annotations.NullMarked;
