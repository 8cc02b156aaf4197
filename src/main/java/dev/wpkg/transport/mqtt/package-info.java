/**
 * Packages and receipts through an MQTT 5 broker, for devices that nobody can dial. The public
 * classes are the parts that {@code wpkg push} shares with the device.
 */
@NullMarked
package dev.wpkg.transport.mqtt;

import org.jspecify.annotations.NullMarked;
