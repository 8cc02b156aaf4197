/** The SMS gateway: messages as files, words that run packages, and sms:// replies. */
@NullMarked
package dev.wpkg.transport.sms;

import org.jspecify.annotations.NullMarked;
