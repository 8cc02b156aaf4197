package dev.wpkg.trust;

/**
 * How a package came.
 *
 * @param source the receipt's word for the transport, such as {@code ftp} or {@code usb}
 * @param authenticated whether the transport knows that the sender may manage this device
 * @param peer who sent it, for people to read
 */
public record Sender(String source, boolean authenticated, String peer) {}
