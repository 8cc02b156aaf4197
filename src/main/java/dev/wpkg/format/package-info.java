/** The .wpk format: containers, wpkg.pif, wpkg.sig and return addresses. */
@NullMarked
package dev.wpkg.format;

import org.jspecify.annotations.NullMarked;
