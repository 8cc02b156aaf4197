package dev.wpkg.transport.ftp;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.transport.Place;
import dev.wpkg.transport.UploadSession;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.channels.Channels;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import org.apache.ftpserver.ftplet.FtpFile;

/**
 * A file or folder for FtpServer's own commands. {@link StoreCommand} and {@link RenameCommand} do
 * all writing.
 */
final class FtpEntry implements FtpFile {
  private final FtpView view;
  private final Place place;

  FtpEntry(FtpView view, Place place) {
    this.view = view;
    this.place = place;
  }

  @Override
  public String getAbsolutePath() {
    return place.path();
  }

  @Override
  public String getName() {
    return place.label();
  }

  @Override
  public boolean isHidden() {
    return place.name().startsWith(".");
  }

  @Override
  public boolean isDirectory() {
    return place.isFolder();
  }

  @Override
  public boolean isFile() {
    return file().isPresent();
  }

  @Override
  public boolean doesExist() {
    return isDirectory() || isFile();
  }

  @Override
  public boolean isReadable() {
    return isDirectory() || content().isPresent();
  }

  @Override
  public boolean isWritable() {
    return place.area() == Place.Area.IN || isFile();
  }

  @Override
  public boolean isRemovable() {
    return !isDirectory();
  }

  @Override
  public String getOwnerName() {
    return FtpAccounts.USER;
  }

  @Override
  public String getGroupName() {
    return FtpAccounts.USER;
  }

  @Override
  public int getLinkCount() {
    return 1;
  }

  @Override
  public long getLastModified() {
    return file().map(file -> file.modified().toEpochMilli()).orElseGet(System::currentTimeMillis);
  }

  @Override
  public boolean setLastModified(long time) {
    if (place.area() != Place.Area.IN) {
      return false;
    }
    view.in().setModified(place.name(), Instant.ofEpochMilli(time));
    return true;
  }

  @Override
  public long getSize() {
    return file().map(UploadSession.Stored::size).orElse(0L);
  }

  @Override
  public Object getPhysicalFile() {
    return place;
  }

  @Override
  public boolean mkdir() {
    return false;
  }

  @Override
  public boolean move(FtpFile destination) {
    return false;
  }

  @Override
  public boolean delete() {
    try {
      return !isDirectory() && view.delete(place);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  @Override
  public List<FtpEntry> listFiles() {
    try {
      return isDirectory()
          ? view.list(place).stream().map(child -> new FtpEntry(view, child)).toList()
          : List.of();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  @Override
  public OutputStream createOutputStream(long offset) throws IOException {
    throw new IOException("files are written with STOR or APPE");
  }

  @Override
  public InputStream createInputStream(long offset) throws IOException {
    Path file = content().orElseThrow(() -> new NoSuchFileException(place.path()));
    return Channels.newInputStream(Files.newByteChannel(file, NOFOLLOW_LINKS).position(offset));
  }

  private Optional<UploadSession.Stored> file() {
    return view.file(place);
  }

  /** The threat: strangers use /in to pass files to each other. So they cannot read it. */
  private Optional<Path> content() {
    return file()
        .filter(file -> place.area() == Place.Area.OUT || view.sender().authenticated())
        .map(UploadSession.Stored::content);
  }
}
