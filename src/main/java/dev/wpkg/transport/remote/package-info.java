/**
 * The device as a client: it delivers replies to other machines and local folders, and polls remote
 * folders for packages. A protocol's library is loaded when it is first used.
 */
@NullMarked
package dev.wpkg.transport.remote;

import org.jspecify.annotations.NullMarked;
