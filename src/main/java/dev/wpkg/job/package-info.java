/**
 * A package's life from arrival to receipt, and its replies' deliveries. The journal holds both.
 */
@NullMarked
package dev.wpkg.job;

import org.jspecify.annotations.NullMarked;
