/** Text that people write and read: sizes, durations, JSON, suggestions and safe printing. */
@NullMarked
package dev.wpkg.text;

import org.jspecify.annotations.NullMarked;
