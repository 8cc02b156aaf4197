/** The observe grant: true answers about the device, to a script that stays in its sandbox. */
@NullMarked
package dev.wpkg.sandbox.observe;

import org.jspecify.annotations.NullMarked;
