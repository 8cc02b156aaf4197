package dev.wpkg.vm;

import dev.wpkg.os.Folders;
import dev.wpkg.testing.Shell;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;

/** A FAT stick as an image on the host, filled and read with mtools, as another computer would. */
record StickImage(Path file, boolean partitioned) {
  static StickImage create(Path file, boolean partitioned) {
    Shell.sh(
            file.getParent(),
            partitioned
                ? "truncate -s 40M \"$1\"; echo 2048,,c | /sbin/sfdisk -q \"$1\"; /sbin/mkfs.vfat -F 32 --offset 2048 -n WPKG-7 \"$1\""
                : "truncate -s 4M \"$1\"; /sbin/mkfs.vfat \"$1\"",
            file)
        .ok();
    return new StickImage(file, partitioned);
  }

  /** Copies files and folders to the top of the stick. */
  StickImage with(Path... files) {
    for (Path source : files) {
      tool("mcopy", "-s", source, "::/");
    }
    return this;
  }

  String text(String path) {
    return tool("mtype", "::/" + path);
  }

  List<String> list(String folder) {
    return tool("mdir", "-b", "-a", "::/" + folder)
        .lines()
        .map(line -> Folders.name(Path.of(line)))
        .toList();
  }

  void delete(String path) {
    tool("mdel", "::/" + path);
  }

  /** Fails unless fsck finds nothing to repair, not even the mark of a missed unmount. */
  void check() {
    Shell.sh(
            file.getParent(),
            "dd if=\"$1\" of=volume.img bs=1M skip=$2 conv=sparse status=none; /sbin/fsck.vfat -n volume.img",
            file,
            partitioned ? 1 : 0)
        .ok();
  }

  private String tool(String name, Object... arguments) {
    ProcessBuilder builder =
        Shell.builder(
            Stream.concat(
                    Stream.of(name, "-i", file + (partitioned ? "@@1M" : "")), Stream.of(arguments))
                .toArray());
    builder.environment().put("MTOOLS_SKIP_CHECK", "1");
    return Shell.run(builder).ok().out();
  }
}
