/** The parts of wpkg.sig: the SSH wire format, and a listing whose signature has been checked. */
@NullMarked
package dev.wpkg.format.signature;

import org.jspecify.annotations.NullMarked;
