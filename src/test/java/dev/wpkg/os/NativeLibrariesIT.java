package dev.wpkg.os;

import static org.assertj.core.api.Assertions.assertThat;

import com.github.luben.zstd.Zstd;
import com.sun.jna.Native;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.sqlite.SQLiteJDBCLoader;

/** Each case has a JVM of its own, since a native library is loaded only once. */
class NativeLibrariesIT {
  private static final Path LIB = Wpkg.CHECKOUT.resolve("target/lib");

  @TempDir Path scratch;

  /** Prints the files that are mapped before and after each library is used. */
  static final class UseAll {
    private UseAll() {}

    public static void main(String[] arguments) throws Exception {
      NativeLibraries.locate(Path.of(arguments[0]));
      System.out.println(Files.readString(Path.of("/proc/self/maps")) + "USED");
      SQLiteJDBCLoader.initialize();
      System.out.println(Native.POINTER_SIZE + Zstd.compress(new byte[1]).length);
      System.out.println(Files.readString(Path.of("/proc/self/maps")));
    }
  }

  @Test
  void eachIsLoadedFromLibAtItsFirstUseAndLeavesNoCopy() throws IOException {
    Files.createDirectory(scratch.resolve("tmp"));

    Shell.Result result =
        Shell.run(
                Path.of(System.getProperty("java.home"), "bin/java"),
                "-XX:TieredStopAtLevel=1",
                "-Djava.io.tmpdir=" + scratch.resolve("tmp"),
                "-Duser.home=" + scratch,
                "-cp",
                System.getProperty("java.class.path"),
                UseAll.class.getName(),
                LIB)
            .ok();

    String[] maps = result.out().split("USED", 2);
    String shipped = LIB.toRealPath() + "/native/";
    assertThat(maps[0]).doesNotContain(shipped);
    assertThat(
            maps[1]
                .lines()
                .filter(line -> line.contains(shipped))
                .map(line -> line.substring(line.lastIndexOf('/') + 1)))
        .containsOnly("libsqlitejdbc.so", "libjnidispatch.so", "libzstd-jni.so");
    assertThat(Shell.sh(scratch, "find . -type f").ok().out()).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "org/sqlite/native/Linux/armv6/libsqlitejdbc.so",
        "com/sun/jna/linux-arm/libjnidispatch.so",
        "zstd/arm/libzstd-jni.so"
      })
  void theLibrariesForArmhfAreShipped(String name) throws IOException {
    ByteBuffer elf =
        ByteBuffer.wrap(Files.readAllBytes(LIB.resolve("native/" + name)))
            .order(ByteOrder.LITTLE_ENDIAN);

    assertThat(elf.getShort(18)).as("e_machine is EM_ARM").isEqualTo((short) 40);
    assertThat(elf.getInt(36) & 0x400).as("e_flags has EF_ARM_ABI_FLOAT_HARD").isNotZero();
  }
}
