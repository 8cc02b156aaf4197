/** Which paths can be granted, and which are wpkg's own. */
@NullMarked
package dev.wpkg.sandbox.grant;

import org.jspecify.annotations.NullMarked;
