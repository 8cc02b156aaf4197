/** Recovery from a hang: programs' promises, the kernel's watchdog, and systemd's. */
@NullMarked
package dev.wpkg.watchdog;

import org.jspecify.annotations.NullMarked;
