/** A QEMU guest for the tests that need a real kernel: Bluetooth, USB sticks and power cuts. */
@NullMarked
package dev.wpkg.testing.vm;

import org.jspecify.annotations.NullMarked;
