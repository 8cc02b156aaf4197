/** The daemon: its list of settings and transports, the Camel routes, and start and stop. */
@NullMarked
package dev.wpkg.daemon;

import org.jspecify.annotations.NullMarked;
