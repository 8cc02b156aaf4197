/** Linux's own Bluetooth sockets, through JNA: RFCOMM, L2CAP and the controller's commands. */
@NullMarked
package dev.wpkg.bluetooth.kernel;

import org.jspecify.annotations.NullMarked;
