/**
 * Install Point: gives files to the devices that come near, and collects the replies to packages.
 */
@NullMarked
package dev.wpkg.transport.obex.installpoint;

import org.jspecify.annotations.NullMarked;
