/** Stops, starts and reloads the services that a package names. */
@NullMarked
package dev.wpkg.job.service;

import org.jspecify.annotations.NullMarked;
