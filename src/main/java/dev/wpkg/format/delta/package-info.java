/** Packages that carry only their difference to a base that the device has kept. */
@NullMarked
package dev.wpkg.format.delta;

import org.jspecify.annotations.NullMarked;
