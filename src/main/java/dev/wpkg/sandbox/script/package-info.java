/** A running script's process, output and limits, inside the sandbox or with the host grant. */
@NullMarked
package dev.wpkg.sandbox.script;

import org.jspecify.annotations.NullMarked;
