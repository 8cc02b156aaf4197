package dev.wpkg.testing.vm;

import dev.wpkg.os.Host;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.file.Path;

/** Makes raw disk images on the host, with no partition table and without mounting them. */
public final class Images {
  private Images() {}

  /** Formats a new sparse image; {@code type} is {@code ext4}, {@code vfat} or {@code exfat}. */
  public static Path create(Path image, String type, int megabytes) throws IOException {
    try (RandomAccessFile file = new RandomAccessFile(image.toFile(), "rw")) {
      file.setLength((long) megabytes << 20);
    }
    Path mkfs =
        Host.program("mkfs." + type)
            .orElseThrow(
                () -> new IOException("mkfs." + type + " is missing. Run scripts/bootstrap."));
    Programs.run(mkfs.toString(), image.toString());
    return image;
  }
}
