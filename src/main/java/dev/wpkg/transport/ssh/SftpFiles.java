package dev.wpkg.transport.ssh;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.transport.Place;
import dev.wpkg.transport.Upload;
import dev.wpkg.transport.UploadSession;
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
  private static final int PAGE = 100;

  private final SshView view;
  private final Uploads uploads;
  private final Map<String, Handle> handles = new HashMap<>();
  private final UploadSession in;
  private int opened;

  private sealed interface Handle {}

  private record Reading(FileChannel file, SftpEntry entry) implements Handle {}

  private record Listing(Iterator<Place> rest) implements Handle {}

  private static final class Writing implements Handle {
    final String name;
    final Upload upload;
    final boolean append;
    String renamedTo;
    boolean sizeStated;

    /** Whether it was opened on a file that the device has taken, and has not been written. */
    boolean onlyOpened;

    @Nullable Instant modified;

    /** Writes are sent ahead of their answers, and all that follow a failed one must fail too. */
    @Nullable IOException failure;

    Writing(String name, Upload upload, boolean append) {
      this.name = name;
      this.upload = upload;
      this.append = append;
      renamedTo = name;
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
    in = uploads.session(view.sender());
  }

  String open(String path, int flags) throws IOException {
    String handle = newHandle();
    if ((flags & (SftpConstants.SSH_FXF_WRITE | SftpConstants.SSH_FXF_APPEND)) == 0) {
      SftpEntry entry = stat(path);
      Path file =
          stored(place(path))
              .map(UploadSession.Stored::content)
              .orElseThrow(() -> new NoSuchFileException(path));
      handles.put(
          handle,
          new Reading(FileChannel.open(file, StandardOpenOption.READ, NOFOLLOW_LINKS), entry));
      return handle;
    }
    String name = targetName(path);
    boolean resume = (flags & SftpConstants.SSH_FXF_TRUNC) == 0;
    boolean taken = resume && in.isTaken(name);
    Writing writing =
        new Writing(
            name,
            uploads.open(view.sender(), name, resume),
            (flags & SftpConstants.SSH_FXF_APPEND) != 0);
    writing.onlyOpened = taken;
    handles.put(handle, writing);
    return handle;
  }

  String openFolder(String path) throws IOException {
    Place folder =
        SshView.place(path)
            .filter(Place::isFolder)
            .orElseThrow(() -> new NoSuchFileException(path));
    String handle = newHandle();
    List<Place> files = folder.area() == Place.Area.OUT ? view.files(folder) : in.list(folder);
    handles.put(
        handle,
        new Listing(Stream.concat(folder.subfolders().stream(), files.stream()).iterator()));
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
    return SshView.uploadName(path)
        .flatMap(this::beingWritten)
        .or(() -> describe(place))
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
    // A client that resumes a file which the device has taken must hear that its start is missing.
    boolean atEnd = writing.append && !writing.onlyOpened;
    writing.write(atEnd ? writing.upload.size() : position, bytes, offset, length);
    writing.sizeStated = false;
    writing.onlyOpened = false;
  }

  /** Fails for a file that is not there. */
  void setModified(String path, @Nullable Instant time) throws IOException {
    var unused = stat(path);
    if (time != null) {
      SshView.uploadName(path).ifPresent(name -> in.setModified(name, time));
    }
  }

  void setModifiedOfOpen(String handle, Instant time) throws IOException {
    if (find(handle, Handle.class) instanceof Writing writing) {
      writing.modified = time;
    }
  }

  void resize(String handle, long size) throws IOException {
    Writing writing = find(handle, Writing.class);
    writing.requireIntact();
    if (size >= 0 && size <= writing.upload.size()) {
      writing.upload.truncate(size);
      writing.sizeStated = true;
      writing.onlyOpened = false;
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
            : in.delete(place.name());
    if (!removed) {
      throw new NoSuchFileException(path);
    }
  }

  void rename(String from, String to) throws IOException {
    String source = uploadName(from);
    String target = targetName(to);
    // A file system such as sshfs may send the rename before the close.
    Optional<Writing> open = writing(source).findFirst();
    if (open.isPresent()) {
      open.get().renamedTo = target;
    } else {
      in.rename(source, target, null);
    }
  }

  @Override
  public void close() throws IOException {
    // An upload that stayed open would count as on its way in until the daemon stops.
    IOException failure = null;
    in.close();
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

  private Optional<String> finish(Writing writing) throws IOException {
    List<String> warnings = new ArrayList<>();
    try (Upload upload = writing.upload) {
      writing.requireIntact();
      if (writing.onlyOpened) {
        upload.discard();
      } else {
        uploads.endPart(upload, whole -> finish(writing, whole).ifPresent(warnings::add));
      }
    }
    if (!writing.renamedTo.equals(writing.name)) {
      in.rename(writing.name, writing.renamedTo, null);
    }
    if (writing.modified != null) {
      in.setModified(writing.renamedTo, writing.modified);
    }
    return warnings.stream().findFirst();
  }

  /** An interrupted sftp closes its file like a whole one. scp first states the size. */
  private Optional<String> finish(Writing writing, Upload whole) throws IOException {
    if (writing.sizeStated || !whole.endsEarly()) {
      in.finish(whole, null);
      return Optional.empty();
    }
    whole.close();
    uploads.withdrawReceipt(writing.name);
    uploads.rejectUnlessResumed(view.sender(), writing.name);
    return Optional.of(writing.name + " ends early. Resume it, or it is rejected as truncated.");
  }

  private Stream<Writing> writing(String name) {
    return handles.values().stream()
        .filter(Writing.class::isInstance)
        .map(Writing.class::cast)
        .filter(writing -> writing.renamedTo.equals(name) && !writing.onlyOpened);
  }

  private Optional<SftpEntry> beingWritten(String name) {
    return writing(name).findFirst().map(writing -> entry(name, false, writing.upload.size()));
  }

  private Optional<UploadSession.Stored> stored(Place place) {
    return place.area() == Place.Area.IN
        ? in.find(place.name())
        : view.file(place).map(UploadSession.Stored::of);
  }

  private Optional<SftpEntry> describe(Place place) {
    return place.isFolder()
        ? Optional.of(entry(place.label(), true, 0))
        : stored(place)
            .map(file -> new SftpEntry(place.name(), false, file.size(), file.modified()));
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

  private String targetName(String path) throws AccessDeniedException {
    String name = uploadName(path);
    in.noteTarget(Place.ROOT, SshView.fromHome(path));
    return name;
  }

  private static Place place(String path) throws NoSuchFileException {
    return SshView.place(path).orElseThrow(() -> new NoSuchFileException(path));
  }

  private static String uploadName(String path) throws AccessDeniedException {
    return SshView.uploadName(path)
        .orElseThrow(() -> new AccessDeniedException(path, null, SshView.UPLOAD_HERE));
  }
}
