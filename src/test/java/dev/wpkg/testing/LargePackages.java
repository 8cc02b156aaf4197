package dev.wpkg.testing;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Random;

/**
 * Packages that take a while on a slow link, for a device whose {@code trust.auth} is {@link
 * #SECRET}.
 */
public final class LargePackages {
  public static final String SECRET = "open-sesame";

  private LargePackages() {}

  /**
   * Makes one of about {@code bytes}, which answers with as many in {@code STEM.bin} if it {@code
   * echoes}.
   */
  public static Path make(Path file, int bytes, boolean echoes) throws IOException {
    String reply = file.getFileName().toString().replace(".wpk", ".bin");
    Path source =
        Packages.folder(
            file,
            (echoes ? "cp payload $WPKG_OUTDIR/" + reply + "; " : "") + "wc -c < payload",
            "%wpkg-auth: " + SECRET);
    Files.write(source.resolve("payload"), payload(bytes));
    return Packages.tar(source, file);
  }

  public static byte[] payload(int bytes) {
    byte[] payload = new byte[bytes];
    new Random(bytes).nextBytes(payload);
    return payload;
  }
}
