package dev.wpkg.transport.obex.installpoint;

import dev.wpkg.crypto.Hashes;
import dev.wpkg.os.Writers;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.security.DigestInputStream;
import java.security.MessageDigest;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.Map;
import java.util.Optional;

/** The SHA-256 of the files that rules name. A file is read again only once it has changed. */
final class FileDigests {
  private record Known(Map<String, Object> stamp, String digest) {}

  private final Map<Path, Known> known = new HashMap<>();

  /** Empty while a program is writing the file, or once it is gone. */
  Optional<String> of(Path file) throws IOException {
    try {
      Map<String, Object> stamp =
          Files.readAttributes(file, "unix:dev,ino,size,lastModifiedTime,ctime");
      Known last = known.get(file);
      if (last == null || !last.stamp().equals(stamp)) {
        if (Writers.haveOpen(file.toRealPath())) {
          return Optional.empty();
        }
        MessageDigest hash = Hashes.sha256();
        try (InputStream in = new DigestInputStream(Files.newInputStream(file), hash)) {
          in.transferTo(OutputStream.nullOutputStream());
        }
        last = new Known(stamp, HexFormat.of().formatHex(hash.digest()));
        known.put(file, last);
      }
      return Optional.of(last.digest());
    } catch (NoSuchFileException gone) {
      return Optional.empty();
    }
  }
}
