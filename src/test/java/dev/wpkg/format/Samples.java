package dev.wpkg.format;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.crypto.Hashes;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.Map;
import java.util.Random;
import java.util.TreeMap;
import java.util.stream.Stream;
import java.util.zip.GZIPOutputStream;
import org.apache.commons.compress.archivers.tar.TarArchiveEntry;
import org.apache.commons.compress.archivers.tar.TarArchiveOutputStream;
import org.apache.commons.compress.archivers.tar.TarConstants;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.jspecify.annotations.Nullable;

/** Archives built entry by entry, and the assertions that the format's tests share. */
public final class Samples {
  public static final Limits LIMITS = new Limits(1L << 31, 1L << 33, 100_000, 0);
  public static final Screen ANY = signature -> {};
  public static final String HELLO = "%wpkg-prepare:\necho hello\n";

  private final ByteArrayOutputStream bytes = new ByteArrayOutputStream();
  private final TarArchiveOutputStream tar = new TarArchiveOutputStream(bytes, UTF_8.name());

  private Samples() {
    tar.setLongFileMode(TarArchiveOutputStream.LONGFILE_GNU);
  }

  static Samples tar() {
    return new Samples();
  }

  static Samples hello() throws IOException {
    return tar().file("wpkg.pif", HELLO);
  }

  Samples pax() {
    tar.setLongFileMode(TarArchiveOutputStream.LONGFILE_POSIX);
    return this;
  }

  Samples file(String name, String content) throws IOException {
    return file(name, content.getBytes(UTF_8));
  }

  Samples file(String name, byte[] content) throws IOException {
    return add(name, TarConstants.LF_NORMAL, "", content);
  }

  Samples link(String name, String target) throws IOException {
    return add(name, TarConstants.LF_SYMLINK, target, new byte[0]);
  }

  Samples add(String name, byte type, String target, byte[] content) throws IOException {
    TarArchiveEntry entry = new TarArchiveEntry(name, type, true);
    // The same bytes whenever a test runs, and whoever runs it.
    entry.setModTime(1_600_000_000_000L);
    entry.setUserName("");
    entry.setLinkName(target);
    entry.setSize(content.length);
    tar.putArchiveEntry(entry);
    tar.write(content);
    tar.closeArchiveEntry();
    return this;
  }

  byte[] plain() throws IOException {
    tar.close();
    return bytes.toByteArray();
  }

  byte[] gzip() throws IOException {
    return gzip(plain());
  }

  static byte[] gzip(byte[] content) throws IOException {
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    try (OutputStream gzip = new GZIPOutputStream(out)) {
      gzip.write(content);
    }
    return out.toByteArray();
  }

  static byte[] noise(int length) {
    byte[] noise = new byte[length];
    new Random(length).nextBytes(noise);
    return noise;
  }

  public static Path pack(Path folder, Path file, byte @Nullable [] signature) throws Exception {
    try (OutputStream out = Files.newOutputStream(file)) {
      Packer.of(folder, file).write(out, signature, file.toString().endsWith(".zip"));
    }
    return file;
  }

  /** Describes every path below {@code top}: its mode, and its content or target. */
  static Map<String, String> snapshot(Path top) throws IOException {
    Map<String, String> all = new TreeMap<>();
    try (Stream<Path> paths = Files.walk(top)) {
      for (Path path : paths.skip(1).toList()) {
        String state =
            Integer.toOctalString((Integer) Files.getAttribute(path, "unix:mode", NOFOLLOW_LINKS));
        if (Files.isSymbolicLink(path)) {
          state += " " + Files.readSymbolicLink(path);
        } else if (Files.isRegularFile(path)) {
          state += " " + HexFormat.of().formatHex(Hashes.sha256().digest(Files.readAllBytes(path)));
        }
        all.put(top.relativize(path).toString(), state);
      }
    }
    return all;
  }

  public static void assertRejected(ThrowingCallable action, String code, String... words) {
    assertThatThrownBy(action)
        .isInstanceOfSatisfying(
            Rejection.class,
            rejection -> {
              assertThat(rejection.code()).as(rejection.getMessage()).isEqualTo(code);
              assertThat(rejection.getMessage()).doesNotContain("\n").containsPattern("[.?]$");
              Stream.of(words).forEach(word -> assertThat(rejection.getMessage()).contains(word));
            });
  }
}
