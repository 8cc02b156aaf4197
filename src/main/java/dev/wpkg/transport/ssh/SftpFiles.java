package dev.wpkg.transport.ssh;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.transport.Place;
import dev.wpkg.transport.Upload;
import dev.wpkg.transport.Uploads;
import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.AccessDeniedException;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import org.apache.sshd.sftp.common.SftpConstants;
import org.jspecify.annotations.Nullable;

/**
 * One SFTP session's view and open files. Only a close or a rename by the client is an arrival; an
 * upload that is open when the session ends waits to be resumed.
 */
final class SftpFiles implements Closeable {
  private static final int MOST_HANDLES = 64;
  private static final int REMEMBERED = 100;
  private static final int PAGE = 100;

  private final SshView view;
  private final Uploads uploads;
  private final Map<String, Handle> handles = new HashMap<>();

  /** The sizes of files that are no longer in /in: clients look at an upload after sending it. */
  private final Map<String, Long> taken = new LinkedHashMap<>();

  private int opened;

  private sealed interface Handle {}

  private record Reading(FileChannel file, SftpEntry entry) implements Handle {}

  private record Listing(Iterator<Place> rest) implements Handle {}

  private static final class Writing implements Handle {
    final String name;
    final Upload upload;
    final boolean append;
    boolean sizeStated;

    /** Writes are sent ahead of their answers, and all that follow a failed one must fail too. */
    @Nullable IOException failure;

    Writing(String name, Upload upload, boolean append) {
      this.name = name;
      this.upload = upload;
      this.append = append;
    }

    void write(long position, byte[] bytes, int offset, int length) throws IOException {
      requireIntact();
      try {
        upload.write(position, bytes, offset, length);
      } catch (IOException e) {
        failure = e;
        throw e;
      }
    }

    void requireIntact() throws IOException {
      if (failure != null) {
        throw failure;
      }
    }
  }

  SftpFiles(SshView view) {
    this.view = view;
    uploads = view.station().uploads();
  }

  String open(String path, int flags) throws IOException {
    String handle = newHandle();
    if ((flags & (SftpConstants.SSH_FXF_WRITE | SftpConstants.SSH_FXF_APPEND)) == 0) {
      SftpEntry entry = stat(path);
      Path file = view.file(place(path)).orElseThrow(() -> new NoSuchFileException(path));
      handles.put(
          handle,
          new Reading(FileChannel.open(file, StandardOpenOption.READ, NOFOLLOW_LINKS), entry));
      return handle;
    }
    String name = uploadName(path);
    Upload upload = uploads.open(view.sender(), name, (flags & SftpConstants.SSH_FXF_TRUNC) == 0);
    handles.put(handle, new Writing(name, upload, (flags & SftpConstants.SSH_FXF_APPEND) != 0));
    taken.remove(name);
    return handle;
  }

  String openFolder(String path) throws IOException {
    Place folder =
        SshView.place(path)
            .filter(Place::isFolder)
            .orElseThrow(() -> new NoSuchFileException(path));
    String handle = newHandle();
    handles.put(
        handle,
        new Listing(
            Stream.concat(folder.subfolders().stream(), view.files(folder).stream()).iterator()));
    return handle;
  }

  /** Returns the next entries of a folder, or throws {@link EOFException}. */
  List<SftpEntry> list(String handle) throws IOException {
    Iterator<Place> rest = find(handle, Listing.class).rest();
    List<SftpEntry> page = new ArrayList<>();
    while (page.size() < PAGE && rest.hasNext()) {
      describe(rest.next()).ifPresent(page::add);
    }
    if (page.isEmpty()) {
      throw new EOFException();
    }
    return page;
  }

  /** Returns an entry whose name is the path in full. The file need not exist. */
  SftpEntry locate(String path) throws IOException {
    Place place = place(path);
    return entry(place.path(), place.isFolder(), 0);
  }

  SftpEntry stat(String path) throws IOException {
    Place place = place(path);
    return describe(place)
        .or(() -> SshView.uploadName(path).flatMap(this::passing))
        .orElseThrow(() -> new NoSuchFileException(path));
  }

  SftpEntry statOpen(String handle) throws IOException {
    Handle found = find(handle, Handle.class);
    if (found instanceof Writing writing) {
      return entry(writing.name, false, writing.upload.size());
    }
    return found instanceof Reading reading ? reading.entry() : entry("", true, 0);
  }

  void read(String handle, long position, ByteBuffer into) throws IOException {
    if (position < 0 || find(handle, Reading.class).file().read(into, position) < 0) {
      throw new EOFException();
    }
  }

  void write(String handle, long position, byte[] bytes, int offset, int length)
      throws IOException {
    Writing writing = find(handle, Writing.class);
    writing.write(writing.append ? writing.upload.size() : position, bytes, offset, length);
    writing.sizeStated = false;
  }

  void resize(String handle, long size) throws IOException {
    Writing writing = find(handle, Writing.class);
    writing.requireIntact();
    if (size >= 0 && size <= writing.upload.size()) {
      writing.upload.truncate(size);
      writing.sizeStated = true;
    }
  }

  /** Returns what the user should know about an upload that was stored but does not run. */
  Optional<String> close(String handle) throws IOException {
    Handle found = find(handle, Handle.class);
    handles.remove(handle);
    if (found instanceof Reading reading) {
      reading.file().close();
    }
    return found instanceof Writing writing ? finish(writing) : Optional.empty();
  }

  void remove(String path) throws IOException {
    Place place = place(path);
    if (place.isFolder()) {
      throw new AccessDeniedException(path, null, "folders cannot be removed.");
    }
    boolean removed =
        place.area() == Place.Area.OUT
            ? view.station().device().outbox().withdraw(place.name())
            : uploads.delete(view.sender(), place.name()) || taken.remove(place.name()) != null;
    if (!removed) {
      throw new NoSuchFileException(path);
    }
  }

  void rename(String from, String to) throws IOException {
    String source = uploadName(from);
    String target = uploadName(to);
    long size = stat(from).size();
    if (uploads.find(view.sender(), source).isEmpty()) {
      throw new AccessDeniedException(from, null, "the device has taken it already.");
    }
    uploads.rename(view.sender(), source, target, null);
    remember(target, size);
  }

  @Override
  public void close() throws IOException {
    // An upload that stayed open would count as on its way in until the daemon stops.
    IOException failure = null;
    for (Handle handle : handles.values()) {
      try {
        if (handle instanceof Writing writing) {
          writing.upload.close();
        } else if (handle instanceof Reading reading) {
          reading.file().close();
        }
      } catch (IOException e) {
        failure = e;
      }
    }
    if (failure != null) {
      throw failure;
    }
  }

  /** An interrupted sftp closes its file like a whole one. scp first states the size. */
  private Optional<String> finish(Writing writing) throws IOException {
    try (Upload upload = writing.upload) {
      writing.requireIntact();
      if (writing.sizeStated || !upload.endsEarly()) {
        upload.finish(null);
        remember(writing.name, upload.size());
        return Optional.empty();
      }
    }
    uploads.rejectUnlessResumed(view.sender(), writing.name);
    return Optional.of(writing.name + " ends early. Resume it, or it is rejected as truncated.");
  }

  private void remember(String name, long size) {
    if (uploads.find(view.sender(), name).isEmpty()) {
      taken.put(name, size);
    }
    if (taken.size() > REMEMBERED) {
      taken.remove(taken.keySet().iterator().next());
    }
  }

  /** Describes a file that this session is writing, or has handed over. */
  private Optional<SftpEntry> passing(String name) {
    for (Handle handle : handles.values()) {
      if (handle instanceof Writing writing && writing.name.equals(name)) {
        return Optional.of(entry(name, false, writing.upload.size()));
      }
    }
    return Optional.ofNullable(taken.get(name)).map(size -> entry(name, false, size));
  }

  private Optional<SftpEntry> describe(Place place) {
    return place.isFolder()
        ? Optional.of(entry(place.label(), true, 0))
        : view.file(place)
            .map(Path::toFile)
            .map(
                file ->
                    new SftpEntry(
                        place.name(),
                        false,
                        file.length(),
                        Instant.ofEpochMilli(file.lastModified())));
  }

  private SftpEntry entry(String name, boolean folder, long size) {
    return new SftpEntry(name, folder, size, view.station().device().clock().instant());
  }

  private String newHandle() throws IOException {
    if (handles.size() >= MOST_HANDLES) {
      throw new IOException("a session may have " + MOST_HANDLES + " files open. Close some.");
    }
    return Integer.toHexString(opened++);
  }

  private <T extends Handle> T find(String handle, Class<T> kind) throws IOException {
    return Optional.ofNullable(handles.get(handle))
        .filter(kind::isInstance)
        .map(kind::cast)
        .orElseThrow(() -> new IOException("that file is not open for this request."));
  }

  private static Place place(String path) throws NoSuchFileException {
    return SshView.place(path).orElseThrow(() -> new NoSuchFileException(path));
  }

  private static String uploadName(String path) throws AccessDeniedException {
    return SshView.uploadName(path)
        .orElseThrow(() -> new AccessDeniedException(path, null, SshView.UPLOAD_HERE));
  }
}
