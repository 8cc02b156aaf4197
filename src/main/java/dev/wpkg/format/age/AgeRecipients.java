package dev.wpkg.format.age;

import com.exceptionfactory.jagged.RecipientStanzaWriter;
import com.exceptionfactory.jagged.framework.stream.StandardEncryptingChannelFactory;
import com.exceptionfactory.jagged.x25519.X25519RecipientStanzaWriterFactory;
import dev.wpkg.api.Internal;
import dev.wpkg.os.Failures;
import dev.wpkg.text.SavedText;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.channels.Channels;
import java.nio.channels.WritableByteChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;

/** The public age keys that a file is encrypted to. */
@Internal
public final class AgeRecipients {
  /** The library reads and writes a header of at most 64K, and each recipient takes 98 bytes. */
  public static final int MOST = 600;

  private static final int LARGEST_FILE = 1 << 20;

  private AgeRecipients() {}

  /** Returns the recipient, or throws {@link IllegalArgumentException}. */
  public static String parse(String text) {
    if (text.toUpperCase(Locale.ROOT).contains("AGE-SECRET-KEY-")) {
      throw new IllegalArgumentException(
          "expected a recipient, found a secret key. Get its recipient with age-keygen -y");
    }
    String expected =
        "expected an age recipient such as age1ql3z..., as `wpkg identity` or age-keygen prints it";
    if (!text.matches("age1[0-9a-z]{58}")) {
      throw new IllegalArgumentException(expected);
    }
    try {
      X25519RecipientStanzaWriterFactory.newRecipientStanzaWriter(text);
    } catch (GeneralSecurityException | RuntimeException e) {
      throw new IllegalArgumentException(expected + "; this one has a wrong checksum", e);
    }
    return text;
  }

  /**
   * Reads a recipient from each line, with {@code #} comments, or throws {@link
   * IllegalArgumentException}.
   */
  public static List<String> read(Path file) throws IOException {
    List<String> lines;
    try (InputStream in = Files.newInputStream(file)) {
      byte[] bytes = in.readNBytes(LARGEST_FILE + 1);
      if (bytes.length > LARGEST_FILE) {
        throw new IllegalArgumentException(
            "expected a list of recipients, found more than " + Units.size(LARGEST_FILE));
      }
      lines = SavedText.decode(bytes).lines().toList();
    }
    List<String> recipients = new ArrayList<>();
    for (int i = 0; i < lines.size(); i++) {
      String line = lines.get(i).replaceFirst("#.*", "").strip();
      try {
        if (!line.isEmpty()) {
          recipients.add(parse(line));
        }
      } catch (IllegalArgumentException e) {
        throw new IllegalArgumentException("line " + (i + 1) + ": " + e.getMessage(), e);
      }
    }
    if (recipients.isEmpty()) {
      throw new IllegalArgumentException("expected a recipient on each line, found none");
    }
    return recipients;
  }

  /**
   * Returns a stream that encrypts to {@code out}. Closing it ends the file and closes {@code out}.
   */
  public static OutputStream encrypt(OutputStream out, List<String> recipients) throws IOException {
    try {
      List<RecipientStanzaWriter> writers = new ArrayList<>();
      for (String recipient : recipients) {
        writers.add(X25519RecipientStanzaWriterFactory.newRecipientStanzaWriter(recipient));
      }
      WritableByteChannel channel =
          new StandardEncryptingChannelFactory()
              .newEncryptingChannel(Channels.newChannel(out), writers);
      return Channels.newOutputStream(channel);
    } catch (GeneralSecurityException e) {
      throw new IOException("cannot encrypt to these recipients: " + Failures.reason(e), e);
    }
  }
}
