/**
 * Linux's own interfaces, through JNA: RFCOMM, L2CAP, BNEP, the controller's commands, and ttys.
 */
@NullMarked
package dev.wpkg.bluetooth.kernel;

import org.jspecify.annotations.NullMarked;
