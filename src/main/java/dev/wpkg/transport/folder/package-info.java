/** The inbox and outbox folders, for programs on the device and for the system's own servers. */
@NullMarked
package dev.wpkg.transport.folder;

import org.jspecify.annotations.NullMarked;
