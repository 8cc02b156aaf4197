/**
 * Encryption in the age format. The library jagged does the cryptography, and is loaded by the
 * first use.
 */
@NullMarked
package dev.wpkg.format.age;

import org.jspecify.annotations.NullMarked;
