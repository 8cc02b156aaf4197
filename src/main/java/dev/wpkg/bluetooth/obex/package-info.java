/**
 * OBEX packets and a client, over any link. BlueCove's own OBEX layer cannot bind TCP to one
 * address or name a TCP peer, and takes a stray packet for the end of a file, so it is not used.
 */
@NullMarked
package dev.wpkg.bluetooth.obex;

import org.jspecify.annotations.NullMarked;
