package dev.wpkg.os;

import java.io.File;
import java.nio.file.Files;
import java.nio.file.Path;

/**
 * Points SQLite, JNA, zstd and jSerialComm at their native libraries in {@code lib/native}. It only
 * sets properties: each library is loaded at its first use.
 *
 * <p>Left alone, they copy theirs to {@code /tmp} at every start, which is slow, leaves litter
 * after a crash, and fails where {@code /tmp} is full or {@code noexec}. On other processors the
 * first three still do.
 */
public final class NativeLibraries {
  /** What each library calls a processor. */
  private record FolderNames(String sqlite, String jna, String zstd, String serial) {}

  private NativeLibraries() {}

  /** Call it before any of them is used. */
  public static void locate(Path lib) {
    String folder = lib + "/native/";
    System.setProperty("jSerialComm.library.path", folder + "jSerialComm");
    // The threat: jSerialComm first empties /tmp/jSerialComm/APPID, following links, so any user
    // could
    // have root delete any folder. This id leads out of /tmp, and to a name too long for anyone to
    // make.
    System.setProperty(
        "fazecast.jSerialComm.appid", "../".repeat(32) + "dev/null/" + "x".repeat(256));
    switch (System.getProperty("os.arch")) {
      case "amd64" -> locate(folder, new FolderNames("x86_64", "x86-64", "amd64", "x86_64"));
      case "aarch64" ->
          locate(folder, new FolderNames("aarch64", "aarch64", "aarch64", "armv8_64"));
      case "riscv64" -> locate(folder, new FolderNames("riscv64", "riscv64", "riscv64", "riscv64"));
      case "arm" -> {
        // Java gives armel the same name. The builds for ARMv6 also run on all later processors.
        if (new File("/lib/ld-linux-armhf.so.3").exists()) {
          locate(folder, new FolderNames("armv6", "arm", "arm", "armv6hf"));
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
    System.setProperty("os.arch_full", names.serial());
    // Unlike the others, zstd does not fall back on its jar.
    File zstd = new File(folder + "zstd/" + names.zstd() + "/libzstd-jni.so");
    if (zstd.exists()) {
      System.setProperty("ZstdNativePath", zstd.getAbsolutePath());
    }
  }
}
