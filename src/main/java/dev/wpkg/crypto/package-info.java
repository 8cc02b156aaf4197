/**
 * The one set-up of hashes, PEM files, TLS and the SSH client. The JDK and JSch do the
 * cryptography.
 */
@NullMarked
package dev.wpkg.crypto;

import org.jspecify.annotations.NullMarked;
