package dev.wpkg.transport.ftp;

import dev.wpkg.os.Folders;
import dev.wpkg.transport.Place;
import dev.wpkg.transport.Station;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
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
  private static final int REMEMBERED = 100;

  private final Station station;
  private final Sender sender;

  /**
   * The sizes of packages that intake has taken: clients look at an upload once more after sending
   * it.
   */
  private final Map<String, Long> taken = new LinkedHashMap<>();

  private Place folder = Place.ROOT;
  private @Nullable String key;
  private @Nullable String endedEarly;

  FtpView(Station station, Sender sender) {
    this.station = station;
    this.sender = sender;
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

  void useKey(String nextKey) {
    key = nextKey;
  }

  /** Returns the key that SITE KEY set for the next package. */
  @Nullable String key() {
    return key;
  }

  void taken(String name, long size) {
    key = null;
    taken.put(name, size);
    if (taken.size() > REMEMBERED) {
      taken.remove(taken.keySet().iterator().next());
    }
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

  Optional<Path> file(Place place) {
    return place.area() == Place.Area.IN
        ? station.uploads().find(sender, place.name())
        : station.device().outbox().find(place.name()).filter(this::mayFetch);
  }

  Optional<Long> takenSize(Place place) {
    return place.area() == Place.Area.IN
        ? Optional.ofNullable(taken.get(place.name()))
        : Optional.empty();
  }

  List<Place> list(Place listed) throws IOException {
    List<Path> files =
        switch (listed.area()) {
          case IN -> station.uploads().list(sender);
          case OUT -> station.device().outbox().list().stream().filter(this::mayFetch).toList();
          default -> List.of();
        };
    return Stream.concat(
            listed.subfolders().stream(),
            files.stream().flatMap(file -> listed.resolve(Folders.name(file)).stream()))
        .toList();
  }

  boolean delete(Place place) throws IOException {
    if (place.area() == Place.Area.IN) {
      boolean remembered = taken.remove(place.name()) != null;
      return station.uploads().delete(sender, place.name()) || remembered;
    }
    return file(place).isPresent() && station.device().outbox().withdraw(place.name());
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
    return target.isPresent();
  }

  /** Returns null, which FtpServer answers with 550, for a path outside /in and /out. */
  @Override
  public @Nullable FtpFile getFile(String path) {
    return folder.resolve(path).map(place -> new FtpEntry(this, place)).orElse(null);
  }

  @Override
  public boolean isRandomAccessible() {
    return true;
  }

  @Override
  public void dispose() {}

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
