package dev.wpkg.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.format.archive.GzipReaders;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** Inflating side by side gives what the ordinary reader gives. */
public final class GzipBlocksFuzzer {
  private static final Path FILE = Scratch.folder().resolve("a.gz");
  private static final byte[] SAMPLE = sample();

  private GzipBlocksFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) throws IOException {
    byte[] gzip = new Choices(input).damaged(SAMPLE);
    Files.write(FILE, gzip);
    if (gzip.length > 0 && !GzipReaders.read(FILE, true).equals(GzipReaders.read(FILE, false))) {
      throw new AssertionError("the two readers differ");
    }
  }

  private static byte[] sample() {
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    try {
      for (String content : List.of("one", "two".repeat(50), "three")) {
        out.writeBytes(GzipReaders.members(content.getBytes(UTF_8)));
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    return out.toByteArray();
  }
}
