package dev.wpkg.format.archive;

import static org.assertj.core.api.Assertions.assertThat;

import com.sun.management.ThreadMXBean;
import dev.wpkg.format.Contents;
import dev.wpkg.format.Samples;
import dev.wpkg.format.Sh;
import dev.wpkg.format.Unpacker;
import dev.wpkg.testing.Shell;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A sender chooses the size of an xz dictionary, but not how many there are. */
class XzDecoderTest {
  private static final String XZ = "xz --lzma2=preset=0,dict=32M";

  @TempDir Path scratch;

  /** Reads a package on several threads at once. */
  static final class Readers {
    private Readers() {}

    public static void main(String[] arguments) throws Exception {
      int threads = Integer.parseInt(arguments[1]);
      Callable<Contents> read =
          () -> new Unpacker(Samples.LIMITS).read(Path.of(arguments[0]), Samples.ANY);
      ExecutorService pool = Executors.newFixedThreadPool(threads);
      try {
        for (Future<Contents> contents : pool.invokeAll(Collections.nCopies(threads, read))) {
          contents.get();
        }
      } finally {
        pool.shutdown();
      }
    }
  }

  @Test
  void blocksShareOneDictionary() throws Exception {
    Files.writeString(scratch.resolve("wpkg.pif"), Samples.HELLO);
    Sh.run(scratch, "tar -c wpkg.pif | " + XZ + " --block-size=1024 > a.wpk");
    ThreadMXBean threads = (ThreadMXBean) ManagementFactory.getThreadMXBean();
    long before = threads.getCurrentThreadAllocatedBytes();

    new Unpacker(Samples.LIMITS).read(scratch.resolve("a.wpk"), Samples.ANY);

    assertThat(threads.getCurrentThreadAllocatedBytes() - before).isLessThan(64 << 20);
  }

  @ParameterizedTest
  @CsvSource({"wpkg.pif, 4", "inner/wpkg.sig wpkg.pif, 1"})
  void aHeapWithRoomForOneDictionaryIsEnough(String members, int threads) throws Exception {
    Files.writeString(scratch.resolve("wpkg.pif"), Samples.HELLO);
    Sh.run(
        scratch, "mkdir inner; touch inner/wpkg.sig; tar -c " + members + " | " + XZ + " > a.wpk");

    Shell.sh(
            scratch,
            "\"$1\" -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -Xmx60m -cp \"$2\" \"$3\" a.wpk $4",
            Path.of(System.getProperty("java.home"), "bin/java"),
            System.getProperty("java.class.path"),
            Readers.class.getName(),
            threads)
        .ok();
  }
}
