/**
 * USB sticks: finds them, mounts those that nothing else does, takes their packages, writes the
 * replies back and signals when they are safe to pull.
 */
@NullMarked
package dev.wpkg.transport.usb;

import org.jspecify.annotations.NullMarked;
