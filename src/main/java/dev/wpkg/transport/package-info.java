/**
 * What all transports share. Each one, in a package below, hands intake a whole file and a way
 * back.
 */
@NullMarked
package dev.wpkg.transport;

import org.jspecify.annotations.NullMarked;
