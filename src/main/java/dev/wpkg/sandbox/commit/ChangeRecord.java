package dev.wpkg.sandbox.commit;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Durable;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.Folders;
import dev.wpkg.os.RawNames;
import dev.wpkg.sandbox.undo.SnapshotEntry;
import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * What one transaction changes and what was there before, on the disk. It is enough to undo the
 * transaction from any point, and stays afterwards for a revert.
 *
 * <pre>
 * plan       "wpkg-changes 1", and for each path in order: its role, and its entry before and after
 * old/N      the earlier file of path N: a hard link where that is possible, or else a copy
 * switching  exists from just before the first visible change
 * committed  a digest of each path as the commit left it
 * </pre>
 */
@Internal
public record ChangeRecord(Path folder) {
  private static final String FORMAT = "wpkg-changes 1";

  public boolean exists() {
    return Files.exists(folder.resolve("plan"));
  }

  /** Tells whether any of the change may have been visible. */
  public boolean hasSwitched() {
    return Files.exists(folder.resolve("switching"));
  }

  /** Returns the changes, each folder before what it holds, without their sources. */
  public List<PathChange> changes() throws IOException {
    try (DataInputStream in = open("plan")) {
      List<PathChange> changes = new ArrayList<>();
      for (String path : SnapshotEntry.readStrings(in)) {
        changes.add(
            new PathChange(
                path,
                PathChange.Role.valueOf(in.readUTF()),
                in.readBoolean() ? SnapshotEntry.read(in) : null,
                in.readBoolean() ? SnapshotEntry.read(in) : null,
                "",
                false));
      }
      return changes;
    } catch (IOException e) {
      throw SnapshotEntry.explain(folder.resolve("plan"), e);
    } catch (RuntimeException e) {
      throw new IOException(folder.resolve("plan") + " is damaged", e);
    }
  }

  /** Deletes the record. The plan goes first, so half a record is never taken for a whole one. */
  public void discard() throws IOException {
    if (Files.deleteIfExists(folder.resolve("plan"))) {
      Durable.sync(folder);
    }
    Folders.delete(folder);
  }

  /** Durable on return, since it names the temporary files that are made next. */
  void create(List<PathChange> changes) throws IOException {
    Folders.delete(folder);
    Folders.createPrivate(folder.resolve("old"));
    Path draft = folder.resolve("plan.part");
    try (DataOutputStream out = start(draft)) {
      SnapshotEntry.writeStrings(out, changes.stream().map(PathChange::path).toList());
      for (PathChange change : changes) {
        out.writeUTF(change.role().name());
        write(out, change.before());
        write(out, change.after());
      }
    }
    Durable.sync(draft);
    Files.move(draft, folder.resolve("plan"), ATOMIC_MOVE);
    Durable.sync(folder);
    Durable.sync(Folders.parent(folder));
  }

  void markSwitching() throws IOException {
    Files.createFile(folder.resolve("switching"));
    Durable.sync(folder);
  }

  FileHandle oldFiles() throws IOException {
    return FileHandle.folder(folder.resolve("old"));
  }

  /**
   * Returns the hidden name under which path number {@code index} is built, beside its real one.
   */
  String temporaryName(int index) {
    return ".wpkg-" + Folders.name(folder) + "-" + index;
  }

  void writeDigests(List<String> digests) throws IOException {
    try (DataOutputStream out = start(folder.resolve("committed"))) {
      SnapshotEntry.writeStrings(out, digests);
    }
  }

  List<String> digests() throws IOException {
    try (DataInputStream in = open("committed")) {
      return SnapshotEntry.readStrings(in);
    }
  }

  /** Flushes the file systems of the record and of the changed paths. */
  void flush(List<PathChange> changes) throws IOException {
    Set<Long> flushed = new HashSet<>();
    Set<String> folders = new LinkedHashSet<>(List.of(RawNames.of(folder.toRealPath())));
    changes.forEach(
        change ->
            folders.add(
                change.wasFolder() && change.becomesFolder()
                    ? change.path()
                    : RawNames.parent(change.path())));
    for (String path : folders) {
      try (FileHandle found = FileHandle.find(path)) {
        if (found != null
            && found.stat().isFolder()
            && flushed.add(found.stat().inode().device())) {
          found.syncFileSystem();
        }
      }
    }
    for (PathChange change : changes) {
      // A file that is mounted by itself lies on another file system than its folder.
      if (change.before() != null
          && change.before().stat().isFile()
          && flushed.add(change.before().stat().inode().device())) {
        try (FileHandle found = FileHandle.find(change.path())) {
          if (found != null && found.stat().isFile()) {
            found.syncFileSystem();
          }
        }
      }
    }
  }

  private static void write(DataOutputStream out, @Nullable SnapshotEntry entry)
      throws IOException {
    out.writeBoolean(entry != null);
    if (entry != null) {
      entry.write(out);
    }
  }

  private static DataOutputStream start(Path file) throws IOException {
    DataOutputStream out =
        new DataOutputStream(new BufferedOutputStream(Files.newOutputStream(file)));
    out.writeUTF(FORMAT);
    return out;
  }

  private DataInputStream open(String name) throws IOException {
    DataInputStream in =
        new DataInputStream(new BufferedInputStream(Files.newInputStream(folder.resolve(name))));
    try {
      if (!in.readUTF().equals(FORMAT)) {
        throw new IOException(folder.resolve(name) + " is damaged, or from a newer wpkg");
      }
      return in;
    } catch (IOException e) {
      in.close();
      throw e;
    }
  }
}
