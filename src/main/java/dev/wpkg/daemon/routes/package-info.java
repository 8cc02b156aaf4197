/**
 * The Camel context: the wpkg: component, and loading the routes and the jars that an operator
 * adds.
 */
@NullMarked
package dev.wpkg.daemon.routes;

import org.jspecify.annotations.NullMarked;
