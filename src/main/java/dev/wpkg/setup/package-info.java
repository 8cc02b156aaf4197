/** A device's first configuration, and the list of its settings with their origins. */
@NullMarked
package dev.wpkg.setup;

import org.jspecify.annotations.NullMarked;
