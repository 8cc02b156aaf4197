package dev.wpkg.transport.obex;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Folders;
import dev.wpkg.transport.DropFolder;
import dev.wpkg.transport.Origins;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Takes the packages that other programs, such as another OBEX server, put in the OBEX folder. Such
 * a program names the sender in {@code NAME.wpk.origin}, before or after the package.
 */
final class FolderWatch {
  private static final Logger LOG = LoggerFactory.getLogger(FolderWatch.class);

  /** How long an origin waits for a package that follows it, before it is taken for a late one. */
  private static final Duration GRACE = Duration.ofSeconds(2);

  /** How late an origin may be. An older job of that name is probably another sender's. */
  private static final Duration WINDOW = Duration.ofMinutes(1);

  private static final Sender UNKNOWN = new Sender(ObexTransport.SOURCE, false, "");

  private final Device device;
  private final DropFolder folder;
  private final Chores chores = new Chores("obex-origins");
  private final Set<Path> planned = ConcurrentHashMap.newKeySet();

  FolderWatch(Device device) {
    this.device = device;
    folder = new DropFolder(device, device.home().obex(), UNKNOWN, this::notice);
  }

  void start() throws IOException {
    folder.start();
  }

  void stop() {
    folder.stop();
    chores.stop();
  }

  private void notice(Path file) {
    Optional<PackageName> name = Origins.packageOf(Folders.name(file));
    if (name.isPresent() && planned.add(file)) {
      chores.after(GRACE, () -> attach(file, name.get()));
    }
  }

  private void attach(Path file, PackageName name) throws IOException {
    planned.remove(file);
    if (Files.exists(file.resolveSibling(name.fileName()), NOFOLLOW_LINKS) && Files.exists(file)) {
      notice(file);
      return;
    }
    Instant since = Instant.ofEpochMilli(file.toFile().lastModified()).minus(WINDOW);
    Optional<Job> job =
        device
            .history()
            .latest(name.stem())
            .filter(
                found ->
                    found.sender().equals(UNKNOWN)
                        && found.wayBack() == null
                        && found.receivedAt().isAfter(since));
    try {
      Optional<ReturnAddress> address =
          job.isEmpty() ? Optional.empty() : new Origins(device).read(file);
      if (address.isEmpty()) {
        return;
      } else if (PhoneCourier.SCHEMES.contains(address.get().scheme())) {
        device.deliveries().addWayBack(job.orElseThrow().id(), address.get());
      } else {
        LOG.warn(
            "obex: ignored {}: only a Bluetooth address is a way back from this folder",
            Folders.name(file));
      }
    } catch (Rejection why) {
      LOG.warn("obex: ignored {}: {}", Folders.name(file), why.getMessage());
    }
    Files.deleteIfExists(file);
  }
}
