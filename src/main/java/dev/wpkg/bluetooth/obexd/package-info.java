/** The back end {@code bluez}: Object Push, in both directions, through a private obexd. */
@NullMarked
package dev.wpkg.bluetooth.obexd;

import org.jspecify.annotations.NullMarked;
