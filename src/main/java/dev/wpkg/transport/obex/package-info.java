/** Packages by OBEX, over the radio or TCP or through the OBEX folder, and replies to phones. */
@NullMarked
package dev.wpkg.transport.obex;

import org.jspecify.annotations.NullMarked;
