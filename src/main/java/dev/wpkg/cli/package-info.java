/** The {@code wpkg} command: one class for each subcommand. */
@NullMarked
package dev.wpkg.cli;

import org.jspecify.annotations.NullMarked;
