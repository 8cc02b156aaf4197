package dev.wpkg.trust;

/**
 * How a package came.
 *
 * @param source the receipt's word for the transport, such as {@code ftp} or {@code usb}
 * @param authenticated whether the transport knows that the sender may manage this device
 * @param peer where it came from, for people to read
 * @param login what the sender proved, as {@code token:NAME} or {@code ssh-key:FINGERPRINT}; or ""
 */
public record Sender(String source, boolean authenticated, String peer, String login) {
  public Sender(String source, boolean authenticated, String peer) {
    this(source, authenticated, peer, "");
  }
}
