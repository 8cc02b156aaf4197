/** The control socket: the line protocol of the WRAP Access Server 2.0, and a client for it. */
@NullMarked
package dev.wpkg.bluetooth.control;

import org.jspecify.annotations.NullMarked;
