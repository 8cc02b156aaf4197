/** The back end on BlueCove: Object Push and File Transfer, with their service records. */
@NullMarked
package dev.wpkg.bluetooth.bluecove;

import org.jspecify.annotations.NullMarked;
