package dev.wpkg.transport.folder;

import dev.wpkg.os.Chores;
import dev.wpkg.os.Folders;
import dev.wpkg.transport.DropFolder;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.MisnamedFiles;
import dev.wpkg.transport.Origins;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.Transport;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;

/**
 * Takes packages and their {@code .origin} files from the inbox. Who can write there is trusted.
 */
public final class InboxTransport implements Transport {
  /** How long an origin waits for a package that follows it, before it is taken for a late one. */
  private static final Duration GRACE = Duration.ofSeconds(2);

  private static final Sender SENDER = new Sender("inbox", true, "");

  private final Station station;
  private final DropFolder inbox;
  private final Origins origins;
  private final MisnamedFiles misnamed;
  private final Chores chores = new Chores("origins");

  public InboxTransport(Station station) {
    this.station = station;
    origins = new Origins(station.device());
    misnamed = new MisnamedFiles(station.device(), chores);
    inbox = new DropFolder(station.device(), station.home().inbox(), SENDER, this::noticeOther);
  }

  @Override
  public String name() {
    return "inbox";
  }

  @Override
  public void start() throws IOException {
    inbox.start();
    station.health().report(name(), Health.State.UP, "watching " + station.home().inbox());
  }

  @Override
  public void stop() {
    inbox.stop();
    chores.stop();
  }

  private void noticeOther(Path file) {
    misnamed.notice(file, SENDER);
    Origins.packageOf(Folders.name(file))
        .ifPresent(
            name ->
                chores.after(
                    GRACE,
                    () -> {
                      if (Files.exists(file) && !isOnItsWay(name.fileName(), file)) {
                        origins.attachLate(file, name);
                      }
                    }));
  }

  private boolean isOnItsWay(String name, Path origin) throws IOException {
    return station.uploads().isUploading(name)
        || Folders.list(station.home().inbox()).stream()
            .filter(file -> !file.equals(origin))
            .map(Folders::name)
            .anyMatch(other -> other.startsWith(name) || other.startsWith("." + name));
  }
}
