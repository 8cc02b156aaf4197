/** What wpkg needs from Linux: durable writes, private folders, file events and threads. */
@NullMarked
package dev.wpkg.os;

import org.jspecify.annotations.NullMarked;
