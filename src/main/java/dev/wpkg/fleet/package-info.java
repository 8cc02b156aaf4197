/**
 * The operator's side: sending one package to many devices, in batches, and gathering the answers.
 * Every upload has a key, so sending it again never runs it again.
 */
@NullMarked
package dev.wpkg.fleet;

import org.jspecify.annotations.NullMarked;
