package dev.wpkg.sandbox.undo;

import dev.wpkg.api.Internal;
import dev.wpkg.os.FileHandle;
import dev.wpkg.os.FileStatus;
import dev.wpkg.os.Libc;
import dev.wpkg.os.RawNames;
import java.io.DataInput;
import java.io.DataOutput;
import java.io.EOFException;
import java.io.IOException;
import java.io.StreamCorruptedException;
import java.io.UTFDataFormatException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;

/**
 * All there is to one file, folder or link, apart from a file's bytes. Strings are raw.
 *
 * @param target where a link points
 * @param names what a folder holds, sorted
 * @param offset where a file's bytes start in its snapshot
 */
@Internal
public record SnapshotEntry(
    FileStatus stat,
    Map<String, String> attributes,
    String target,
    List<String> names,
    long offset) {
  /** Far above any path or attribute. A damaged length must not exhaust the heap. */
  private static final int LONGEST_STRING = 16 << 20;

  /** Describes {@code node} without its content. */
  public static SnapshotEntry of(FileHandle node) throws IOException {
    FileStatus stat = node.stat();
    return new SnapshotEntry(
        stat, node.attributes(), stat.isLink() ? node.target() : "", List.of(), 0);
  }

  SnapshotEntry holding(List<String> names, long offset) {
    return new SnapshotEntry(stat, attributes, target, names, offset);
  }

  public static SnapshotEntry read(DataInput in) throws IOException {
    FileStatus stat = FileStatus.read(in);
    Map<String, String> attributes = new TreeMap<>();
    for (String name : readStrings(in)) {
      attributes.put(name, readString(in));
    }
    return new SnapshotEntry(stat, attributes, readString(in), readStrings(in), in.readLong());
  }

  public void write(DataOutput out) throws IOException {
    stat.write(out);
    writeStrings(out, attributes.keySet());
    for (String value : attributes.values()) {
      writeString(out, value);
    }
    writeString(out, target);
    writeStrings(out, names);
    out.writeLong(offset);
  }

  boolean holds(String name) {
    return Collections.binarySearch(names, name) >= 0;
  }

  /**
   * Gives {@code node} this owner, these attributes, this mode and these times, where they differ.
   */
  public void applyTo(FileHandle node) throws IOException {
    // In this order, since a change of owner clears setuid bits and file capabilities.
    node.refresh();
    if (node.stat().uid() != stat.uid() || node.stat().gid() != stat.gid()) {
      ifPermitted(() -> node.setOwner(stat.uid(), stat.gid()));
    }
    Map<String, String> found = node.attributes();
    Set<String> all = new TreeSet<>(found.keySet());
    all.addAll(attributes.keySet());
    for (String name : all) {
      if (!Objects.equals(found.get(name), attributes.get(name))) {
        ifPermitted(() -> node.setAttribute(name, attributes.get(name)));
      }
    }
    if (!stat.isLink() && node.stat().permissions() != stat.permissions()) {
      ifPermitted(() -> node.setMode(stat.permissions()));
    }
    applyTimesTo(node);
  }

  public void applyTimesTo(FileHandle node) throws IOException {
    node.refresh();
    if (!node.stat().modified().equals(stat.modified())) {
      ifPermitted(() -> node.setTimes(stat.accessed(), stat.modified()));
    }
  }

  private interface Step {
    void take() throws IOException;
  }

  /** What this user or file system cannot set, a script could not set either. */
  private static void ifPermitted(Step step) throws IOException {
    try {
      step.take();
    } catch (FileHandle.Failure e) {
      if (!e.is(Libc.EPERM, Libc.EACCES, Libc.ENOTSUP)) {
        throw e;
      }
    }
  }

  /** Names {@code file} in a failure to read it that comes from its content. */
  public static IOException explain(Path file, IOException failure) {
    return failure instanceof EOFException
            || failure instanceof UTFDataFormatException
            || failure instanceof StreamCorruptedException
        ? new IOException(file + " is damaged", failure)
        : failure;
  }

  public static List<String> readStrings(DataInput in) throws IOException {
    List<String> strings = new ArrayList<>();
    for (int left = in.readInt(); left > 0; left--) {
      strings.add(readString(in));
    }
    return strings;
  }

  public static void writeStrings(DataOutput out, Collection<String> strings) throws IOException {
    out.writeInt(strings.size());
    for (String string : strings) {
      writeString(out, string);
    }
  }

  private static String readString(DataInput in) throws IOException {
    int length = in.readInt();
    if (length < 0 || length > LONGEST_STRING) {
      throw new StreamCorruptedException();
    }
    byte[] bytes = new byte[length];
    in.readFully(bytes);
    return RawNames.of(bytes, 0, bytes.length);
  }

  private static void writeString(DataOutput out, String string) throws IOException {
    out.writeInt(string.length());
    out.write(RawNames.bytes(string));
  }

  /** Tells whether type, mode, owner, attributes and link target are the same. */
  public boolean hasSameMetadata(SnapshotEntry other) {
    return stat.mode() == other.stat.mode()
        && stat.uid() == other.stat.uid()
        && stat.gid() == other.stat.gid()
        && stat.special() == other.stat.special()
        && attributes.equals(other.attributes)
        && target.equals(other.target);
  }
}
