package dev.wpkg.format.age;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.wpkg.api.Internal;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;

/** Recognises an age file by its content, binary or armoured. It loads no library. */
@Internal
public final class AgeFile {
  static final String ARMOUR = "-----BEGIN AGE ENCRYPTED FILE-----";
  private static final String BINARY = "age-encryption.org/v1";

  private AgeFile() {}

  public static boolean isOne(Path file) throws IOException {
    return startsOne(startOf(file));
  }

  /** {@code start} has a character for each of a file's first bytes. */
  public static boolean startsOne(String start) {
    return start.startsWith(BINARY) || start.startsWith(ARMOUR);
  }

  /** Tells whether a whole file is too short to tell, and begins as an age file does. */
  public static boolean mayBecomeOne(String content) {
    return BINARY.startsWith(content) || ARMOUR.startsWith(content);
  }

  static String startOf(Path file) throws IOException {
    try (InputStream in = Files.newInputStream(file)) {
      return new String(in.readNBytes(ARMOUR.length()), ISO_8859_1);
    }
  }
}
