package dev.wpkg.format.archive;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Random;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Inflating members side by side gives what the ordinary reader gives, whatever the file's state.
 */
class BlockInflaterTest {
  private static final byte[] CONTENT = new byte[9 * GzipBlocks.BLOCK + 123];

  @TempDir Path folder;
  private byte[] packed;

  @BeforeEach
  void pack() throws IOException {
    // Half of it cannot be compressed, which makes the longest members.
    Random random = new Random(1);
    for (int i = 0; i < CONTENT.length; i++) {
      CONTENT[i] = (byte) random.nextInt(i < CONTENT.length / 2 ? 256 : 4);
    }
    packed = GzipReaders.members(CONTENT);
  }

  /** Returns the content's length and hash, or the code of the damage. */
  private String outcome(byte[] gzip, boolean sideBySide) throws IOException {
    try (FileChannel file = FileChannel.open(Files.write(folder.resolve("file"), gzip));
        InputStream in =
            sideBySide
                ? new BlockInflater(file, gzip.length)
                : Compression.GZIP.open(file, 0, gzip.length)) {
      return describe(in.readAllBytes());
    } catch (ArchiveDamage damage) {
      return damage.rejection().code();
    }
  }

  private static String describe(byte[] content) {
    return content.length + " bytes, hash " + Arrays.hashCode(content);
  }

  @Test
  void gzipAndBothReadersGiveTheContent() throws IOException {
    assertThat(outcome(packed, true))
        .isEqualTo(outcome(packed, false))
        .isEqualTo(describe(CONTENT));
    Shell.sh(folder, "gzip -dc < file > plain").ok();
    assertThat(folder.resolve("plain")).hasBinaryContent(CONTENT);
  }

  @Test
  void everyMemberIsTakenWithoutTheOrdinaryReader() throws IOException {
    try (FileChannel file = FileChannel.open(Files.write(folder.resolve("file"), packed));
        BlockInflater in = new BlockInflater(file, packed.length)) {
      byte[] buffer = new byte[CONTENT.length];
      for (int member = 0; member < 9; member++) {
        assertThat(in.read(buffer, 0, buffer.length)).isEqualTo(GzipBlocks.BLOCK);
      }
    }
  }

  @Test
  void aWrongStatedLengthOrPaddingChangesNothing() throws IOException {
    assertThat(outcome(Arrays.copyOf(packed, packed.length + 512), true))
        .isEqualTo(describe(CONTENT));
    packed[GzipBlocks.statedLength(packed) + GzipBlocks.HEADER - 4]--;
    assertThat(outcome(packed, true)).isEqualTo(describe(CONTENT));
  }

  @Test
  void aCutOrDamagedHeaderEndsTheContentForBothReaders() throws IOException {
    int second = GzipBlocks.statedLength(packed);
    packed[second + 2]++;
    for (int length : new int[] {second + 2, packed.length}) {
      byte[] gzip = Arrays.copyOf(packed, length);
      assertThat(outcome(gzip, true)).isEqualTo(outcome(gzip, false));
    }
  }

  @Test
  void damageGivesTheOrdinaryReadersError() throws IOException {
    Random random = new Random(2);
    for (int trial = 0; trial < 8; trial++) {
      int place = random.nextInt(packed.length);
      byte[] flipped = packed.clone();
      flipped[place] ^= 0x10;
      assertThat(outcome(flipped, true))
          .isEqualTo(outcome(flipped, false))
          .isNotEqualTo(describe(CONTENT));
      assertThat(outcome(Arrays.copyOf(packed, place), true)).isEqualTo("truncated");
    }
  }

  @Test
  void aLastMemberThatEndsWithItsHeaderIsTruncated() throws IOException {
    byte[] cut = Arrays.copyOf(packed, packed.length + 10);
    System.arraycopy(new byte[] {0x1f, (byte) 0x8b, 8}, 0, cut, packed.length, 3);

    assertThat(outcome(cut, true)).isEqualTo(outcome(cut, false)).isEqualTo("truncated");
  }

  @Test
  void aStatedLengthThatTakesInTheNextMemberDropsNoContent() throws IOException {
    byte[] first = GzipReaders.members(new byte[] {1});
    byte[] second = GzipReaders.members(new byte[] {2});
    ByteBuffer both = ByteBuffer.allocate(first.length + second.length).put(first).put(second);
    both.order(ByteOrder.LITTLE_ENDIAN).putInt(GzipBlocks.HEADER - 4, both.capacity());

    assertThat(outcome(both.array(), true)).isEqualTo(describe(new byte[] {1, 2}));
  }
}
