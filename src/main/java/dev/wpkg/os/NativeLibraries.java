package dev.wpkg.os;

import java.nio.file.Path;

/**
 * Points SQLite and JNA at their native libraries in {@code lib/native}.
 *
 * <p>Left alone, both copy theirs to {@code /tmp} at every start, which is slow, leaves litter
 * after a crash, and fails where {@code /tmp} is full or {@code noexec}. On other processors they
 * still do.
 */
public final class NativeLibraries {
  private NativeLibraries() {}

  /** Call it before either library is used. */
  public static void locate(Path lib) {
    switch (System.getProperty("os.arch")) {
      case "amd64" -> locate(lib, "x86_64", "x86-64");
      case "aarch64" -> locate(lib, "aarch64", "aarch64");
      case "riscv64" -> locate(lib, "riscv64", "riscv64");
      default -> {}
    }
  }

  private static void locate(Path lib, String sqliteName, String jnaName) {
    System.setProperty(
        "org.sqlite.lib.path", lib + "/native/org/sqlite/native/Linux/" + sqliteName);
    System.setProperty("jna.boot.library.path", lib + "/native/com/sun/jna/linux-" + jnaName);
    // Otherwise JNA runs ldconfig to learn what the dynamic loader knows anyway.
    System.setProperty("jna.platform.library.path", "");
  }
}
