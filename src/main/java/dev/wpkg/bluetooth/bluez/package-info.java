/** The adapter as bluetoothd offers it on the system bus: power, name, pairing and records. */
@NullMarked
package dev.wpkg.bluetooth.bluez;

import org.jspecify.annotations.NullMarked;
