/**
 * The HTTP API, its metrics and the browser console, on Jetty. {@code Api} lists the routes, and
 * {@code http/openapi.json} describes them.
 */
@NullMarked
package dev.wpkg.transport.http;

import org.jspecify.annotations.NullMarked;
