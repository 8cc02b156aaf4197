/** A device's folders, settings, secrets and facts. Each feature declares its own keys. */
@NullMarked
package dev.wpkg.settings;

import org.jspecify.annotations.NullMarked;
