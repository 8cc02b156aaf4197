/**
 * What the radio serves beside OBEX: a serial port, programs, PAN and LAN Access. Each is only for
 * a peer that is listed and bonded, over an encrypted link.
 */
@NullMarked
package dev.wpkg.bluetooth.service;

import org.jspecify.annotations.NullMarked;
