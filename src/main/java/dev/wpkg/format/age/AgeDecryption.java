package dev.wpkg.format.age;

import com.exceptionfactory.jagged.DecryptingChannelFactory;
import com.exceptionfactory.jagged.UnsupportedRecipientStanzaException;
import com.exceptionfactory.jagged.framework.armor.ArmoredDecryptingChannelFactory;
import com.exceptionfactory.jagged.framework.stream.StandardDecryptingChannelFactory;
import dev.wpkg.api.Internal;
import dev.wpkg.format.BlockStream;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.unpack.FolderTarget;
import dev.wpkg.os.Folders;
import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.ReadableByteChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.security.GeneralSecurityException;
import java.security.SignatureException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** One pass over an age file, in chunks of 64K. No chunk comes out before it has proved genuine. */
@Internal
public final class AgeDecryption {
  private final Path file;
  private final AgeIdentities identities;
  private boolean ranOut;
  private boolean endsEarly;
  private @Nullable IOException diskFailure;

  private AgeDecryption(Path file, AgeIdentities identities) {
    this.file = file;
    this.identities = identities;
  }

  /** Writes the plain content to {@code out}. After a failure, what was written is only a part. */
  public static void decrypt(Path file, AgeIdentities identities, OutputStream out)
      throws Rejection, IOException {
    new AgeDecryption(file, identities).copyTo(out);
  }

  /** Writes a package's plain content to a new file, within the limits. */
  public static Path decrypt(Path file, AgeIdentities identities, Path plain, Limits limits)
      throws Rejection, IOException {
    if (Files.size(file) > limits.packageBytes()) {
      throw limits.tooLarge(Files.size(file));
    }
    FolderTarget.requireRoom(Folders.parent(plain), Files.size(file), limits);
    try (OutputStream out = Files.newOutputStream(plain, StandardOpenOption.CREATE_NEW)) {
      decrypt(file, identities, out);
    }
    return plain;
  }

  /** Tells whether more bytes could mend the file. A change in its last chunk looks the same. */
  public static boolean isUnfinished(Path file, AgeIdentities identities) throws IOException {
    AgeDecryption pass = new AgeDecryption(file, identities);
    try {
      pass.copyTo(OutputStream.nullOutputStream());
      return false;
    } catch (Rejection why) {
      return pass.endsEarly;
    }
  }

  private void copyTo(OutputStream out) throws Rejection, IOException {
    DecryptingChannelFactory factory =
        AgeFile.startOf(file).equals(AgeFile.ARMOUR)
            ? new ArmoredDecryptingChannelFactory()
            : new StandardDecryptingChannelFactory();
    // The library reads armour a byte at a time.
    try (InputStream in = new BufferedInputStream(Files.newInputStream(file))) {
      ReadableByteChannel plain;
      try {
        plain =
            factory.newDecryptingChannel(
                Channels.newChannel(watched(in)), List.of(identities.reader()));
      } catch (UnsupportedRecipientStanzaException e) {
        throw new Rejection(
            AgeError.WRONG_KEY,
            "it is encrypted, and not to a key that is here. Encrypt it to the recipient that `wpkg identity` prints on the device; passphrases and SSH keys do not work.");
      } catch (SignatureException e) {
        throw damaged("its header was altered");
      } catch (GeneralSecurityException | IOException | RuntimeException e) {
        throw failed(
            "its header is damaged, or names more than " + AgeRecipients.MOST + " recipients");
      }
      ByteBuffer buffer = ByteBuffer.allocate(64 << 10);
      // The library's last read can both fill the buffer and report the end.
      for (boolean ended = false; !ended; buffer.clear()) {
        try {
          ended = plain.read(buffer) < 0;
        } catch (IOException | RuntimeException e) {
          throw failed("it was altered");
        }
        out.write(buffer.array(), 0, buffer.position());
      }
    }
  }

  private Rejection failed(String unlessAtTheEnd) throws IOException {
    if (diskFailure != null) {
      throw diskFailure;
    }
    endsEarly = ranOut;
    return damaged(ranOut ? "it is cut short, or was altered" : unlessAtTheEnd);
  }

  private static Rejection damaged(String how) {
    return new Rejection(
        AgeError.BAD_CIPHERTEXT,
        "it cannot be decrypted: " + how + ". Send it again, whole and in binary mode.");
  }

  /** The library reports the file's faults and the disk's alike. */
  private InputStream watched(InputStream in) {
    return new BlockStream() {
      @Override
      public int read(byte[] buffer, int offset, int length) throws IOException {
        try {
          int count = in.read(buffer, offset, length);
          ranOut |= count < 0;
          return count;
        } catch (IOException e) {
          diskFailure = e;
          throw e;
        }
      }

      @Override
      public int available() throws IOException {
        return in.available();
      }
    };
  }
}
