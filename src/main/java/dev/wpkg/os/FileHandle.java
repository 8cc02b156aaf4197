package dev.wpkg.os;

import static java.util.Objects.requireNonNullElse;

import com.sun.jna.LastErrorException;
import com.sun.jna.Native;
import com.sun.jna.NativeLong;
import dev.wpkg.api.Internal;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.FileChannel;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * A handle on one file, folder or link. It is reached name by name and no link is ever followed, so
 * nothing that a script or another user plants can lead an operation elsewhere.
 *
 * <p>Where the owner lacks a permission that an operation needs, it is lent until {@link #close}.
 */
@Internal
public final class FileHandle implements Closeable {
  private static final byte[] ITSELF = {0};
  private static final int UID = Host.uid();
  private static final int OPEN_FLAGS = Libc.O_PATH | Libc.O_NOFOLLOW | Libc.O_CLOEXEC;
  private static final int BASIC_STATS = 0x7ff;

  private final int descriptor;
  private final String path;
  private FileStatus stat;
  private Instant changed = Instant.EPOCH;
  private int lent;

  /** A system call, or several. */
  private interface Call {
    long make();
  }

  /** Hears of the names in a folder. */
  public interface Visitor {
    void visit(String name) throws IOException;
  }

  /** A failed system call. */
  public static final class Failure extends FileSystemException {
    private static final long serialVersionUID = 1;

    private final int errno;

    private Failure(String path, LastErrorException cause) {
      super(
          RawNames.shown(path),
          null,
          String.valueOf(cause.getMessage()).replaceFirst("^\\[\\d+] ", ""));
      this.errno = cause.getErrorCode();
    }

    public boolean is(int... errnos) {
      return Arrays.stream(errnos).anyMatch(each -> each == errno);
    }
  }

  private FileHandle(int folder, String name, String path) throws IOException {
    this(path, () -> Libc.openat(folder, RawNames.terminated(name), OPEN_FLAGS));
  }

  private FileHandle(String path, Call open) throws IOException {
    this.path = path;
    descriptor = (int) call(path, open);
    try {
      stat = readStat();
    } catch (IOException e) {
      Libc.close(descriptor);
      throw e;
    }
  }

  /** Opens an absolute raw path, or returns null if it is missing or leads through a link. */
  public static @Nullable FileHandle find(String path) throws IOException {
    if (path.startsWith("/") && !path.endsWith("/") && !path.contains("//")) {
      try {
        return new FileHandle(
            path, () -> Libc.openWithoutLinks(RawNames.terminated(path), OPEN_FLAGS));
      } catch (Failure e) {
        if (e.is(Libc.ENOENT, Libc.ENOTDIR, Libc.ELOOP)) {
          return null;
        }
        // An old kernel, a very long path, or a folder whose permission must be lent.
      }
    }
    FileHandle node = new FileHandle(Libc.AT_FDCWD, "/", "");
    for (String name : path.split("/", -1)) {
      if (node != null && !name.isEmpty()) {
        try (FileHandle above = node) {
          node = above.child(name);
        }
      }
    }
    return node;
  }

  /** Opens a folder that must exist, at a path that the daemon trusts. */
  public static FileHandle folder(Path folder) throws IOException {
    String raw = RawNames.of(folder.toRealPath());
    return new FileHandle(Libc.AT_FDCWD, raw, raw.equals("/") ? "" : raw);
  }

  /** The raw path by which it was reached; "" for the root. */
  public String path() {
    return path;
  }

  /** The state when it was opened or last changed through this handle, without lent permissions. */
  public FileStatus stat() {
    return stat;
  }

  public @Nullable FileHandle child(String name) throws IOException {
    if (!stat.isFolder()) {
      return null;
    }
    lend(0100);
    try {
      return new FileHandle(descriptor, name, path + "/" + name);
    } catch (Failure e) {
      if (e.is(Libc.ENOENT)) {
        return null;
      }
      throw e;
    }
  }

  /** Returns the sorted names in a folder. */
  public List<String> names() throws IOException {
    List<String> names = new ArrayList<>();
    forEachName(names::add);
    Collections.sort(names);
    return names;
  }

  /** Passes on the names in a folder as they are read, in no order. The visitor may remove them. */
  public void forEachName(Visitor visitor) throws IOException {
    lend(0400);
    int open = (int) call(path, () -> Libc.openat(Libc.AT_FDCWD, self(), Libc.O_CLOEXEC));
    byte[] buffer = new byte[4096];
    ByteBuffer entries = ByteBuffer.wrap(buffer).order(ByteOrder.nativeOrder());
    try {
      for (long filled;
          (filled = call(path, () -> Libc.getdents64(open, buffer, size(buffer)).longValue()))
              > 0; ) {
        for (int at = 0; at < filled; at += entries.getShort(at + 16)) {
          int length = 0;
          while (buffer[at + 19 + length] != 0) {
            length++;
          }
          String name = RawNames.of(buffer, at + 19, length);
          if (!name.equals(".") && !name.equals("..")) {
            visitor.visit(name);
          }
        }
      }
    } finally {
      Libc.close(open);
    }
  }

  public boolean isEmptyFolder() throws IOException {
    AtomicBoolean empty = new AtomicBoolean(stat.isFolder());
    if (empty.get()) {
      forEachName(name -> empty.set(false));
    }
    return empty.get();
  }

  public String target() throws IOException {
    byte[] buffer = new byte[4096];
    long length =
        call(path, () -> Libc.readlinkat(descriptor, ITSELF, buffer, size(buffer)).longValue());
    return RawNames.of(buffer, 0, (int) length);
  }

  public FileChannel open(boolean forWriting) throws IOException {
    lend(forWriting ? 0200 : 0400);
    try {
      return FileChannel.open(
          Path.of(selfPath()), forWriting ? StandardOpenOption.WRITE : StandardOpenOption.READ);
    } catch (FileSystemException e) {
      String reason = requireNonNullElse(e.getReason(), "permission denied");
      throw new FileSystemException(RawNames.shown(path), null, reason);
    }
  }

  /** Returns the extended attributes, which include ACLs and file capabilities. */
  public Map<String, String> attributes() throws IOException {
    Map<String, String> attributes = new TreeMap<>();
    try {
      String names = fetch(buffer -> Libc.listxattr(self(), buffer, size(buffer)));
      for (String name : names.split("\0", -1)) {
        if (!name.isEmpty()) {
          lend(0400);
          byte[] key = RawNames.terminated(name);
          attributes.put(name, fetch(buffer -> Libc.getxattr(self(), key, buffer, size(buffer))));
        }
      }
    } catch (Failure e) {
      if (!e.is(Libc.ENOTSUP, Libc.ENODATA)) {
        throw e;
      }
    }
    // An ACL repeats the owner's permissions, in its first entry.
    attributes.computeIfPresent(
        "system.posix_acl_access",
        (name, acl) -> acl.substring(0, 6) + (char) ((stat.mode() >> 6) & 7) + acl.substring(7));
    return attributes;
  }

  /** Sets an extended attribute, or removes it if {@code value} is null. */
  public void setAttribute(String name, @Nullable String value) throws IOException {
    lend(0200);
    byte[] key = RawNames.terminated(name);
    if (value == null) {
      call(path, () -> Libc.removexattr(self(), key));
    } else {
      byte[] bytes = RawNames.bytes(value);
      call(path, () -> Libc.setxattr(self(), key, bytes, size(bytes), 0));
    }
    if (name.equals("system.posix_acl_access")) {
      lent = 0;
      refresh();
    }
  }

  public void setMode(int permissions) throws IOException {
    call(path, () -> Libc.chmod(self(), permissions));
    lent = 0;
    refresh();
  }

  public void setOwner(int uid, int gid) throws IOException {
    call(path, () -> Libc.fchownat(descriptor, ITSELF, uid, gid, Libc.AT_EMPTY_PATH));
    refresh();
  }

  public void setTimes(Instant accessed, Instant modified) throws IOException {
    ByteBuffer wide = ByteBuffer.allocate(32).order(ByteOrder.nativeOrder());
    ByteBuffer narrow = ByteBuffer.allocate(16).order(ByteOrder.nativeOrder());
    for (Instant time : List.of(accessed, modified)) {
      wide.putLong(time.getEpochSecond()).putLong(time.getNano());
      narrow.putInt((int) time.getEpochSecond()).putInt(time.getNano());
    }
    if (Native.LONG_SIZE == 8) {
      call(path, () -> Libc.utimensat(Libc.AT_FDCWD, self(), wide.array(), 0));
      return;
    }
    try {
      call(path, () -> Libc.utimensatTime64(self(), wide.array()));
    } catch (Failure e) {
      if (!e.is(Libc.ENOSYS)) {
        throw e;
      }
      // A kernel before 5.1 has no times past 2038.
      call(path, () -> Libc.utimensat(Libc.AT_FDCWD, self(), narrow.array(), 0));
    }
  }

  /** Creates an empty, private entry of the same type as {@code like}, and opens it. */
  public FileHandle create(String name, FileStatus like, String target) throws IOException {
    lend(0300);
    byte[] key = RawNames.terminated(name);
    call(
        path + "/" + name,
        () -> {
          if (like.isFolder()) {
            return Libc.mkdirat(descriptor, key, 0700);
          }
          return like.isLink()
              ? Libc.symlinkat(RawNames.terminated(target), descriptor, key)
              : Libc.mknodat(descriptor, key, like.type() | 0600, like.special());
        });
    FileHandle created = new FileHandle(descriptor, name, path + "/" + name);
    if (created.stat.type() != like.type() || created.stat.hasOtherNames()) {
      created.close();
      throw new IOException(RawNames.shown(created.path) + " was replaced by another program");
    }
    return created;
  }

  /** Makes {@code name} a hard link to {@code original}. */
  public void link(String name, FileHandle original) throws IOException {
    lend(0300);
    byte[] key = RawNames.terminated(name);
    int follow = 0x400;
    call(path, () -> Libc.linkat(Libc.AT_FDCWD, original.self(), descriptor, key, follow));
  }

  public void rename(String from, String to) throws IOException {
    lend(0300);
    call(
        path + "/" + to,
        () ->
            Libc.renameat(
                descriptor, RawNames.terminated(from), descriptor, RawNames.terminated(to)));
  }

  /** Removes an entry with all that is below it, if it is there. */
  public void remove(String name) throws IOException {
    try (FileHandle entry = child(name)) {
      if (entry == null) {
        return;
      }
    }
    lend(0300);
    try {
      Folders.delete(RawNames.path(selfPath() + "/" + name));
    } catch (IOException e) {
      throw new IOException(Failures.reason(e).replace(selfPath(), RawNames.shown(path)), e);
    }
  }

  /** Removes one name: a folder only if it is empty. A missing one is no error. */
  public void unlink(String name, boolean folder) throws IOException {
    lend(0300);
    int removeFolder = 0x200;
    try {
      call(
          path + "/" + name,
          () -> Libc.unlinkat(descriptor, RawNames.terminated(name), folder ? removeFolder : 0));
    } catch (Failure e) {
      if (!e.is(Libc.ENOENT)) {
        throw e;
      }
    }
  }

  /** Returns the kernel's change time, which no program can set. */
  public Instant changed() {
    return changed;
  }

  /**
   * Tells whether this is a regular file that a process has open for writing. See {@link Writers}.
   */
  public boolean isOpenForWriting() {
    return stat.isFile() && Writers.haveOpen(Path.of(selfPath()));
  }

  /** Returns the identity by which its file system exports the file, in hex. */
  public String exportedId() throws IOException {
    ByteBuffer handle = ByteBuffer.allocate(8 + 128).order(ByteOrder.nativeOrder()).putInt(0, 128);
    call(
        path,
        () ->
            Libc.name_to_handle_at(
                descriptor, ITSELF, handle.array(), new int[1], Libc.AT_EMPTY_PATH));
    return HexFormat.of().formatHex(handle.array(), 8, 8 + handle.getInt(0));
  }

  /** Opens a path that must exist, as {@link #find} does. */
  public static FileHandle require(String path) throws IOException {
    FileHandle found = find(path);
    if (found == null) {
      throw new NoSuchFileException(RawNames.shown(path));
    }
    return found;
  }

  /** Flushes the whole file system that this folder or regular file lies on. */
  public void syncFileSystem() throws IOException {
    lend(0400);
    if (Files.isReadable(Path.of(selfPath()))) {
      Libc.syncFileSystem(Path.of(selfPath()));
    } else {
      Libc.sync();
    }
  }

  public void refresh() throws IOException {
    stat = readStat();
  }

  @Override
  public void close() throws IOException {
    try {
      if (lent != 0) {
        refresh();
        setMode(stat.permissions());
      }
    } finally {
      Libc.close(descriptor);
    }
  }

  private void lend(int needed) throws IOException {
    int missing = needed & ~(stat.mode() | lent);
    if (missing != 0 && UID != 0 && stat.uid() == UID) {
      call(path, () -> Libc.chmod(self(), stat.permissions() | lent | missing));
      lent |= missing;
    }
  }

  private FileStatus readStat() throws IOException {
    byte[] result = new byte[256];
    call(path, () -> Libc.statx(descriptor, ITSELF, Libc.AT_EMPTY_PATH, BASIC_STATS, result));
    ByteBuffer fields = ByteBuffer.wrap(result).order(ByteOrder.nativeOrder());
    fields.putShort(28, (short) (fields.getShort(28) & ~lent));
    changed = Instant.ofEpochSecond(fields.getLong(96), fields.getInt(104));
    return FileStatus.parse(result);
  }

  /** Asks for the size of a value, and then for the value. */
  private String fetch(Function<byte[], NativeLong> getter) throws Failure {
    byte[] buffer = new byte[(int) call(path, () -> getter.apply(new byte[0]).longValue())];
    long length = buffer.length == 0 ? 0 : call(path, () -> getter.apply(buffer).longValue());
    return RawNames.of(buffer, 0, (int) length);
  }

  private String selfPath() {
    return "/proc/self/fd/" + descriptor;
  }

  private byte[] self() {
    return RawNames.terminated(selfPath());
  }

  private static NativeLong size(byte[] buffer) {
    return new NativeLong(buffer.length);
  }

  private static long call(String path, Call call) throws Failure {
    try {
      return call.make();
    } catch (LastErrorException e) {
      throw new Failure(path, e);
    }
  }
}
