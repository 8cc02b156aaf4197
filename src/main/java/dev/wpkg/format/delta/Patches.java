package dev.wpkg.format.delta;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import com.github.luben.zstd.Zstd;
import com.github.luben.zstd.ZstdDecompressCtx;
import com.github.luben.zstd.ZstdDictDecompress;
import com.github.luben.zstd.ZstdException;
import com.github.luben.zstd.util.Native;
import dev.wpkg.api.Internal;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.unpack.FolderTarget;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Arrays;

/**
 * Makes and applies the patch between two {@link FlatPackage}s, as {@code zstd --patch-from} does.
 * The command makes it, because zstd-jni finds few matches in a large base.
 */
@Internal
public final class Patches {
  /** Above this size, the best level takes many minutes. */
  private static final long SLOW_LEVEL_UP_TO = 256L << 20;

  private static final int FRAME_MAGIC = 0x28b52ffd;

  private Patches() {}

  public static void make(Path base, Path result, Path patch) throws IOException {
    Path zstd =
        Host.program("zstd")
            .orElseThrow(
                () -> new IOException("--base needs the command zstd. Install the package zstd."));
    long larger = Math.max(Files.size(base), Files.size(result));
    if (larger > FlatPackage.LARGEST) {
      throw new IOException(
          "a delta's package and base must each unpack to under 2G. Send the full package.");
    }
    Process making =
        new ProcessBuilder(
                zstd.toString(),
                "-qq",
                larger > SLOW_LEVEL_UP_TO ? "-9" : "-19",
                "--patch-from=" + base.toAbsolutePath(),
                "-o",
                patch.toAbsolutePath().toString(),
                result.toAbsolutePath().toString())
            .redirectErrorStream(true)
            .start();
    making.getOutputStream().close();
    String said = new String(making.getInputStream().readAllBytes(), UTF_8).strip();
    if (making.onExit().join().exitValue() != 0) {
      throw new IOException(
          "zstd could not make the delta (exit code %d) %s. It needs version 1.4.5 or later, and room in %s."
              .formatted(making.exitValue(), Printable.line(said), Folders.parent(patch)));
    }
  }

  /**
   * Writes the flat package that {@code header} states, or fails. All three files are mapped, so
   * the decoder needs no window, and cannot write past the stated size.
   */
  public static void apply(DeltaHeader header, Path base, Path patch, Path result, Limits limits)
      throws Rejection, IOException {
    if (header.size() - limits.signatureBytes() > limits.unpackedBytes()) {
      throw limits.unpacksTooLarge();
    } else if (header.size() > FlatPackage.LARGEST || Files.size(base) > FlatPackage.LARGEST) {
      throw DeltaError.bad("it or its base unpacks to 2G or more");
    } else if (!Files.isRegularFile(patch, NOFOLLOW_LINKS)
        || Files.size(patch) < 4
        || Files.size(patch) > FlatPackage.LARGEST) {
      throw DeltaError.bad("it has no usable " + DeltaHeader.PATCH);
    }
    try {
      Native.load();
    } catch (LinkageError e) {
      throw DeltaError.bad("this device cannot load the native library of zstd");
    }
    reserve(result, header.size(), limits);
    decode(base, patch, result);
    if (!FlatPackage.sha256(result).equals(header.result())) {
      throw DeltaError.bad("its patch does not give the package that it states");
    }
  }

  /** A write to a mapped hole on a full disk would kill the process, so the blocks come first. */
  private static void reserve(Path file, long size, Limits limits) throws Rejection, IOException {
    FolderTarget.requireRoom(Folders.parent(file), size, limits);
    byte[] filler = new byte[64 << 10];
    // Not zeros, which some file systems store as a hole.
    Arrays.fill(filler, (byte) 1);
    try (OutputStream out = Files.newOutputStream(file, StandardOpenOption.CREATE_NEW)) {
      for (long left = size; left > 0; left -= filler.length) {
        out.write(filler, 0, (int) Math.min(left, filler.length));
      }
    }
  }

  private static void decode(Path base, Path patch, Path result) throws Rejection, IOException {
    try (MappedFile old = new MappedFile(base, false);
        MappedFile frames = new MappedFile(patch, false);
        MappedFile made = new MappedFile(result, true);
        ZstdDictDecompress dictionary = new ZstdDictDecompress(old.bytes(), true);
        ZstdDecompressCtx zstd = new ZstdDecompressCtx()) {
      int length = frames.bytes().capacity();
      // The threat: a second frame, of a version before 0.8, reaches an unmaintained decoder.
      if (frames.bytes().getInt(0) != FRAME_MAGIC
          || Zstd.findFrameCompressedSize(frames.bytes()) != length) {
        throw DeltaError.bad("its patch is not one zstd frame");
      }
      zstd.loadDict(dictionary)
          .decompressDirectByteBuffer(
              made.bytes(), 0, made.bytes().capacity(), frames.bytes(), 0, length);
    } catch (ZstdException e) {
      throw DeltaError.bad(
          e.getErrorCode() == Zstd.errDstSizeTooSmall()
                  || e.getErrorCode() == -Zstd.errDstSizeTooSmall()
              ? "its patch expands past the size that it states"
              : "its patch is damaged");
    }
  }
}
