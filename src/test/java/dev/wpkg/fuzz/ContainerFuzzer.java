package dev.wpkg.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.github.luben.zstd.ZstdOutputStreamNoFinalizer;
import dev.wpkg.format.RawTar;
import dev.wpkg.format.Samples;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.zip.CRC32;
import java.util.zip.GZIPOutputStream;
import org.apache.commons.compress.archivers.zip.Zip64Mode;
import org.apache.commons.compress.archivers.zip.ZipArchiveEntry;
import org.apache.commons.compress.archivers.zip.ZipArchiveOutputStream;
import org.apache.commons.compress.compressors.bzip2.BZip2CompressorOutputStream;
import org.tukaani.xz.LZMA2Options;
import org.tukaani.xz.LZMAOutputStream;
import org.tukaani.xz.XZOutputStream;

/** {@link Unpacking} of damaged zips and compressed tars, and of raw bytes. */
public final class ContainerFuzzer {
  private static final byte[] TAR = new RawTar().member('0', "wpkg.pif", Samples.HELLO).ended();
  private static final List<byte[]> SAMPLES = samples();

  private ContainerFuzzer() {}

  private interface Compressor {
    OutputStream around(OutputStream out) throws IOException;
  }

  public static void fuzzerTestOneInput(byte[] input) throws IOException {
    Choices choices = new Choices(input);
    Unpacking.check(choices.seldom() ? choices.bytes(255) : choices.damaged(choices.of(SAMPLES)));
  }

  private static List<byte[]> samples() {
    try {
      LZMA2Options small = new LZMA2Options(0);
      small.setDictSize(LZMA2Options.DICT_SIZE_MIN);
      Compressor bzip2 = out -> new BZip2CompressorOutputStream(out, 1);
      byte[] hello = Samples.HELLO.getBytes(UTF_8);
      byte[] gzip = compressed(GZIPOutputStream::new, hello);
      byte[] deflated = Arrays.copyOfRange(gzip, 10, gzip.length - 8);
      return List.of(
          inTwoMembers(GZIPOutputStream::new),
          inTwoMembers(out -> new XZOutputStream(out, small)),
          inTwoMembers(bzip2),
          inTwoMembers(out -> new ZstdOutputStreamNoFinalizer(out).setChecksum(true)),
          compressed(out -> new LZMAOutputStream(out, small, -1), TAR),
          zip(0, hello, Zip64Mode.Never),
          zip(8, deflated, Zip64Mode.Always),
          zip(9, deflated, Zip64Mode.Never),
          zip(12, compressed(bzip2, hello), Zip64Mode.Never));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static byte[] inTwoMembers(Compressor compressor) throws IOException {
    byte[] first = compressed(compressor, Arrays.copyOf(TAR, 600));
    byte[] second = compressed(compressor, Arrays.copyOfRange(TAR, 600, TAR.length));
    return ByteBuffer.allocate(first.length + second.length).put(first).put(second).array();
  }

  private static byte[] compressed(Compressor compressor, byte[] content) throws IOException {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    try (OutputStream out = compressor.around(bytes)) {
      out.write(content);
    }
    return bytes.toByteArray();
  }

  /** Returns a zip whose wpkg.pif and link both hold {@code packed}. */
  private static byte[] zip(int method, byte[] packed, Zip64Mode zip64) throws IOException {
    CRC32 crc = new CRC32();
    crc.update(Samples.HELLO.getBytes(UTF_8));
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    try (ZipArchiveOutputStream zip = new ZipArchiveOutputStream(bytes)) {
      zip.setUseZip64(zip64);
      for (String name : List.of("wpkg.pif", "d/link")) {
        ZipArchiveEntry entry = new ZipArchiveEntry(name);
        if (name.endsWith("link")) {
          entry.setUnixMode(0120777);
        }
        entry.setTime(1_000_000_000_000L);
        entry.setMethod(method);
        entry.setCrc(crc.getValue());
        entry.setSize(Samples.HELLO.length());
        entry.setCompressedSize(packed.length);
        zip.addRawArchiveEntry(entry, new ByteArrayInputStream(packed));
      }
    }
    return bytes.toByteArray();
  }
}
