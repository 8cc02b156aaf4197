package dev.wpkg.transport.ftp;

import dev.wpkg.os.Folders;
import dev.wpkg.transport.Place;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.UploadSession;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.apache.ftpserver.ftplet.FileSystemView;
import org.apache.ftpserver.ftplet.FtpFile;
import org.jspecify.annotations.Nullable;

/**
 * One session's files and state. An anonymous user sees only what answers uploads from its own
 * address.
 */
final class FtpView implements FileSystemView {
  private final Station station;
  private final Sender sender;

  private final UploadSession in;
  private Place folder = Place.ROOT;

  /** The folder that NLST last listed, since the client last changed its own. */
  private Place listed = Place.ROOT;

  private @Nullable String key;
  private @Nullable String endedEarly;

  FtpView(Station station, Sender sender) {
    this.station = station;
    this.sender = sender;
    in = station.uploads().session(sender);
  }

  UploadSession in() {
    return in;
  }

  Sender sender() {
    return sender;
  }

  /** Returns the name of a file in /in that {@code path} stands for. */
  Optional<String> uploadName(@Nullable String path) {
    return Optional.ofNullable(path)
        .flatMap(folder::resolve)
        .filter(place -> place.area() == Place.Area.IN && !place.isFolder())
        .map(Place::name);
  }

  /** The same, for a name that the client is about to write. */
  Optional<String> targetName(@Nullable String path) {
    Optional<String> name = uploadName(path);
    if (path != null && name.isPresent()) {
      in.noteTarget(folder, path);
    }
    return name;
  }

  void useKey(String nextKey) {
    key = nextKey;
  }

  /** Returns the key that SITE KEY set for the next package. */
  @Nullable String key() {
    return key;
  }

  void keyUsed() {
    key = null;
  }

  /**
   * Lets the bare names that NLST gives for {@code path} be used as they are. Whole paths would not
   * do: {@code mget} takes each name for the local file's too, and skips one that starts with /.
   */
  void namesListed(String path) {
    listed = folder.resolve(path).map(place -> new Place(place.area(), "")).orElse(folder);
  }

  void endedEarly(String name) {
    endedEarly = name;
  }

  /**
   * FTP marks the end of a file only by closing its connection, which a dying client does too. A
   * client that sends another command meant that end, so its package is truncated rather than
   * broken off.
   */
  void clientWentOn(boolean aborted) throws IOException {
    if (endedEarly != null && !aborted) {
      station.uploads().rejectUnlessResumed(sender, endedEarly);
    }
    endedEarly = null;
  }

  Optional<UploadSession.Stored> file(Place place) {
    if (place.isFolder()) {
      return Optional.empty();
    }
    return place.area() == Place.Area.IN
        ? in.find(place.name())
        : station
            .device()
            .outbox()
            .find(place.name())
            .filter(this::mayFetch)
            .map(UploadSession.Stored::of);
  }

  List<Place> list(Place parent) throws IOException {
    Stream<Place> files =
        parent.area() == Place.Area.OUT
            ? station.device().outbox().list().stream()
                .filter(this::mayFetch)
                .flatMap(file -> parent.resolve(Folders.name(file)).stream())
            : in.list(parent).stream();
    return Stream.concat(parent.subfolders().stream(), files).toList();
  }

  boolean delete(Place place) throws IOException {
    return place.area() == Place.Area.IN
        ? in.delete(place.name())
        : file(place).isPresent() && station.device().outbox().withdraw(place.name());
  }

  @Override
  public FtpFile getHomeDirectory() {
    return new FtpEntry(this, Place.ROOT);
  }

  @Override
  public FtpFile getWorkingDirectory() {
    return new FtpEntry(this, folder);
  }

  @Override
  public boolean changeWorkingDirectory(String path) {
    Optional<Place> target = folder.resolve(path).filter(Place::isFolder);
    target.ifPresent(found -> folder = found);
    listed = folder;
    return target.isPresent();
  }

  /** Returns null, which FtpServer answers with 550, for a path outside /in and /out. */
  @Override
  public @Nullable FtpFile getFile(String path) {
    Optional<Place> here = folder.resolve(path);
    return listed
        .resolve(path)
        .filter(there -> !path.contains("/") && !listed.equals(folder))
        .filter(there -> here.flatMap(this::file).isEmpty() && file(there).isPresent())
        .or(() -> here)
        .map(place -> new FtpEntry(this, place))
        .orElse(null);
  }

  @Override
  public boolean isRandomAccessible() {
    return true;
  }

  @Override
  public void dispose() {
    in.close();
  }

  private boolean mayFetch(Path file) {
    try {
      return sender.authenticated()
          || station
              .device()
              .outbox()
              .jobOf(Folders.name(file))
              .filter(job -> job.sender().equals(sender))
              .isPresent();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
