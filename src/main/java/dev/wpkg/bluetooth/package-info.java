/**
 * The core that owns the Bluetooth radio, shared by the OBEX server, reply delivery, the control
 * socket and the command-line clients.
 */
@NullMarked
package dev.wpkg.bluetooth;

import org.jspecify.annotations.NullMarked;
