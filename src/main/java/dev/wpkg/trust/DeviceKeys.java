package dev.wpkg.trust;

import dev.wpkg.api.Internal;
import dev.wpkg.format.age.AgeIdentities;
import dev.wpkg.format.signature.SigningKey;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The device's own keys, in {@code etc}. The first two are made at their first use. A damaged file
 * is never replaced, since others know the device by it.
 *
 * <pre>
 * age_identity        decrypts packages
 * receipt_key         signs receipts
 * age_fleet_identity  keys that several devices share, which also decrypt packages
 * </pre>
 */
@Internal
public final class DeviceKeys {
  private static final Logger LOG = LoggerFactory.getLogger(DeviceKeys.class);

  private final Path identity;
  private final Path fleetIdentity;
  private final Path receiptKey;

  private interface Maker<T> {
    T make() throws IOException;
  }

  public DeviceKeys(Home home) {
    identity = home.etc().resolve("age_identity");
    fleetIdentity = home.etc().resolve("age_fleet_identity");
    receiptKey = home.etc().resolve("receipt_key");
  }

  /**
   * Returns the fields {@code recipient} and {@code receiptKey}. One whose file cannot be used is
   * null, and logged. Once the keys exist, this reads two small files and does no cryptography.
   */
  public Json describe() {
    return new Json()
        .put("recipient", orLog(this::recipient))
        .put("receiptKey", orLog(() -> receiptKey().publicKey().toString()));
  }

  /** Returns what packages for this device alone are encrypted to, such as {@code age1ql3z...}. */
  public String recipient() throws IOException {
    return AgeIdentities.recipientOf(ensure(identity, AgeIdentities::generate));
  }

  public SigningKey receiptKey() throws IOException {
    try {
      return SigningKey.parse(SavedText.read(ensure(receiptKey, SigningKey::generate)));
    } catch (IllegalArgumentException e) {
      throw new IOException(
          "cannot use %s: %s. Restore it, or delete it to have a new key made."
              .formatted(receiptKey, Failures.reason(e)),
          e);
    }
  }

  /**
   * Returns the keys that decrypt. It makes none: nothing can be encrypted to a key not yet made.
   */
  public AgeIdentities identities() throws IOException {
    return readIfThere(identity).and(fleetIdentities());
  }

  public AgeIdentities fleetIdentities() throws IOException {
    return readIfThere(fleetIdentity);
  }

  public void addFleetIdentities(AgeIdentities added) throws IOException {
    AgeIdentities all = fleetIdentities().and(added);
    if (all.recipients().size() > AgeIdentities.MOST) {
      throw new UsageException(
          "a device holds at most %d fleet keys. Remove old ones from %s."
              .formatted(AgeIdentities.MOST, fleetIdentity));
    }
    Folders.createPrivate(Folders.parent(fleetIdentity));
    Durable.write(fleetIdentity, all.toBytes());
  }

  private static AgeIdentities readIfThere(Path file) throws IOException {
    return Files.notExists(file) ? AgeIdentities.NONE : AgeIdentities.read(file);
  }

  /** Of two processes that make the key at once, both end up with the first one's. */
  private static Path ensure(Path file, Maker<byte[]> content) throws IOException {
    if (Files.exists(file)) {
      return file;
    }
    Path folder = Folders.createPrivate(Folders.parent(file));
    Path draft = Files.createTempFile(folder, ".wpkg-", ".tmp");
    try {
      Files.write(draft, content.make());
      Durable.sync(draft);
      Files.createLink(file, draft);
    } catch (FileAlreadyExistsException anotherWasFirst) {
      // Its key holds.
    } finally {
      Files.delete(draft);
    }
    Durable.sync(folder);
    return file;
  }

  private static Optional<String> orLog(Maker<String> value) {
    try {
      return Optional.of(value.make());
    } catch (IOException e) {
      LOG.warn("identity: {}", Failures.reason(e));
      return Optional.empty();
    }
  }
}
