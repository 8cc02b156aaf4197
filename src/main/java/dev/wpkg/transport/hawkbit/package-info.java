/**
 * Makes the device a target of Eclipse hawkBit, through its device API (DDI): it polls, downloads
 * each action's packages, hands them over as jobs and reports their receipts.
 */
@NullMarked
package dev.wpkg.transport.hawkbit;

import org.jspecify.annotations.NullMarked;
