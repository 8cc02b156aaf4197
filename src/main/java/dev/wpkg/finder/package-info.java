/** Finding devices on the local network: the Finder protocol on UDP, and mDNS. */
@NullMarked
package dev.wpkg.finder;

import org.jspecify.annotations.NullMarked;
