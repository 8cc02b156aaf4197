/** Where a dialect 3 script writes in place of the device, and finding what it changed there. */
@NullMarked
package dev.wpkg.sandbox.stage;

import org.jspecify.annotations.NullMarked;
