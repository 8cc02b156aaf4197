package dev.wpkg.os;

import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * Points SQLite, JNA and zstd at their native libraries in {@code lib/native}. It only sets
 * properties: each library is loaded at its first use.
 *
 * <p>Left alone, they copy theirs to {@code /tmp} at every start, which is slow, leaves litter
 * after a crash, and fails where {@code /tmp} is full or {@code noexec}. On other processors they
 * still do.
 */
public final class NativeLibraries {
  /** What each library calls a processor. */
  private record FolderNames(String sqlite, String jna, String zstd) {}

  private NativeLibraries() {}

  /** Call it before any of them is used. */
  public static void locate(Path lib) {
    String folder = lib + "/native/";
    switch (System.getProperty("os.arch")) {
      case "amd64" -> locate(folder, new FolderNames("x86_64", "x86-64", "amd64"));
      case "aarch64" -> locate(folder, new FolderNames("aarch64", "aarch64", "aarch64"));
      case "riscv64" -> locate(folder, new FolderNames("riscv64", "riscv64", "riscv64"));
      case "arm" -> {
        // Java gives armel the same name. The builds for ARMv6 also run on all later processors.
        if (new File("/lib/ld-linux-armhf.so.3").exists()) {
          locate(folder, new FolderNames("armv6", "arm", "arm"));
        }
      }
      default -> {}
    }
  }

  private static void locate(String folder, FolderNames names) {
    System.setProperty("org.sqlite.lib.path", folder + "org/sqlite/native/Linux/" + names.sqlite());
    System.setProperty("jna.boot.library.path", folder + "com/sun/jna/linux-" + names.jna());
    // Otherwise JNA runs ldconfig to learn what the dynamic loader knows anyway.
    System.setProperty("jna.platform.library.path", "");
    // Otherwise it makes a folder in ~/.cache at every start.
    System.setProperty(
        "jna.nounpack",
        Boolean.toString(Files.isDirectory(Path.of(System.getProperty("jna.boot.library.path")))));
    // Unlike the others, zstd does not fall back on its jar.
    File zstd = new File(folder + "zstd/" + names.zstd() + "/libzstd-jni.so");
    if (zstd.exists()) {
      System.setProperty("ZstdNativePath", zstd.getAbsolutePath());
    }
  }
}
