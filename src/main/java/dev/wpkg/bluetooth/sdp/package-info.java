/** The Service Discovery Protocol: its values, and a client that asks a peer what it offers. */
@NullMarked
package dev.wpkg.bluetooth.sdp;

import org.jspecify.annotations.NullMarked;
