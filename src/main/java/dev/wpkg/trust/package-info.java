/** Who may run what: the trust table, trusted signers, grants and a package's own conditions. */
@NullMarked
package dev.wpkg.trust;

import org.jspecify.annotations.NullMarked;
