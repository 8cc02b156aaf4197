package dev.wpkg.transport;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;
import static java.util.Objects.requireNonNull;

import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.job.PackageOpener;
import dev.wpkg.job.Refusal;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Durable;
import dev.wpkg.os.FolderEvents;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Writers;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Duration;
import java.time.Instant;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A folder into which other programs put packages. Each is handed to intake once, when it is whole.
 *
 * <p>A file is whole when nobody has it open for writing, and it came by a rename or its archive
 * has an end. One that ends early is handed over, to be rejected, once it has stopped changing.
 * Times of modification prove nothing, as copies keep them.
 *
 * <p>A file is first renamed into a folder {@code .wpkg-KEY} of its own, and intake is given that
 * key. So a crash at any point neither loses it nor runs it twice, and a newer file of the same
 * name is safe.
 */
public final class DropFolder {
  private static final Logger LOG = LoggerFactory.getLogger(DropFolder.class);
  private static final String CLAIM = ".wpkg-";
  private static final Pattern LEFTOVER =
      Pattern.compile("\\..*|.*\\.(part|filepart|tmp|origin)", Pattern.DOTALL);
  private static final Duration FIRST_LOOK = Duration.ofMillis(5);
  private static final Duration LATER_LOOKS = Duration.ofSeconds(1);

  private final Device device;
  private final Path folder;
  private final Sender sender;
  private final Consumer<Path> otherFiles;
  private final Origins origins;
  private final PackageOpener opener;
  private final Chores chores;
  private final Map<Path, Pending> pending = new HashMap<>();
  private final AtomicBoolean scanDue = new AtomicBoolean();
  private @Nullable FolderEvents events;

  /** A file that is not whole yet. Only the chores' thread touches it. */
  private static final class Pending {
    Map<String, Object> seen = Map.of();
    long unchangedSince;
    Duration nextLook = FIRST_LOOK;
    boolean renamed;
    boolean endsEarly;
    boolean lookPlanned;
  }

  /**
   * Prepares to watch one of the home's folders.
   *
   * @param otherFiles is told of each file that is not a package, and must be quick
   */
  public DropFolder(Device device, Path folder, Sender sender, Consumer<Path> otherFiles) {
    this.device = device;
    this.folder = folder;
    this.sender = sender;
    this.otherFiles = otherFiles;
    origins = new Origins(device);
    opener = device.opener();
    chores = new Chores(sender.source());
  }

  public void start() throws IOException {
    device.home().ensure(folder);
    events =
        new FolderEvents(
            folder,
            new FolderEvents.Listener() {
              @Override
              public void changed(String name, FolderEvents.Kind kind) {
                if (!name.startsWith(".")) {
                  chores.soon(() -> notice(folder.resolve(name), kind));
                }
              }

              @Override
              public void rescan() {
                if (!scanDue.getAndSet(true)) {
                  // The pause lets a cleaner finish removing the folder's parents.
                  chores.after(Duration.ofMillis(100), DropFolder.this::scan);
                }
              }
            });
    events.renew();
    chores.soon(this::scan);
    chores.every(device.settings().get(TransportSettings.RESCAN), this::scan);
  }

  public void stop() {
    if (events != null) {
      events.close();
    }
    chores.stop();
  }

  private void scan() throws IOException {
    scanDue.set(false);
    device.home().ensure(folder);
    requireNonNull(events).renew();
    Map<Path, FileTime> arrived = new LinkedHashMap<>();
    for (Path file : Folders.list(folder)) {
      facts(file)
          .ifPresent(facts -> arrived.put(file, (FileTime) requireNonNull(facts.get("ctime"))));
    }
    Instant expiry =
        device.clock().instant().minus(device.settings().get(TransportSettings.EXPIRE));
    arrived.entrySet().stream()
        .sorted(Map.Entry.comparingByValue())
        .forEach(
            entry ->
                chores.soon(
                    () -> {
                      Path file = entry.getKey();
                      if (Folders.name(file).startsWith(CLAIM)
                          && Files.isDirectory(file, NOFOLLOW_LINKS)) {
                        submit(file);
                      } else if (entry.getValue().toInstant().isBefore(expiry)
                          && LEFTOVER.matcher(Folders.name(file)).matches()
                          && Files.isRegularFile(file, NOFOLLOW_LINKS)) {
                        LOG.info(
                            "{}: removing the leftover {}", sender.source(), Folders.name(file));
                        Files.deleteIfExists(file);
                      } else {
                        notice(file, FolderEvents.Kind.CLOSED);
                      }
                    }));
  }

  private void notice(Path file, FolderEvents.Kind kind) throws IOException {
    if (PackageName.parse(Folders.name(file)).isEmpty()) {
      otherFiles.accept(file);
      return;
    }
    Pending state = pending.computeIfAbsent(file, unused -> new Pending());
    state.nextLook = FIRST_LOOK;
    if (kind == FolderEvents.Kind.CREATED) {
      // Its writer's close will follow, unless it is a link.
      state.renamed = false;
      state.nextLook = LATER_LOOKS;
      planLook(file, state);
      return;
    }
    state.renamed |= kind == FolderEvents.Kind.RENAMED;
    look(file, state);
  }

  private void look(Path file, Pending state) throws IOException {
    Optional<Map<String, Object>> facts = facts(file);
    if (facts.isEmpty()) {
      pending.remove(file);
    } else if (!Files.isRegularFile(file, NOFOLLOW_LINKS) || !Files.isReadable(file)) {
      pending.remove(file);
      refuse(file, facts.get());
    } else if (isReady(file, state, facts.get())) {
      pending.remove(file);
      claim(file);
    } else {
      planLook(file, state);
    }
  }

  private boolean isReady(Path file, Pending state, Map<String, Object> facts) throws IOException {
    if (!facts.equals(state.seen)) {
      state.renamed &= state.seen.isEmpty();
      state.seen = facts;
      state.unchangedSince = System.nanoTime();
      state.endsEarly = false;
    }
    Duration unchanged = Duration.ofNanos(System.nanoTime() - state.unchangedSince);
    if (Writers.haveOpen(file)) {
      return unchanged.compareTo(device.settings().get(TransportSettings.EXPIRE)) > 0;
    }
    if (state.endsEarly) {
      return unchanged.compareTo(device.settings().get(TransportSettings.SETTLE)) > 0;
    }
    state.endsEarly = !state.renamed && opener.isUnfinished(file);
    // Reading it took time, in which a writer may have come back.
    return !state.endsEarly && facts(file).equals(Optional.of(facts));
  }

  private void planLook(Path file, Pending state) {
    Duration delay = state.nextLook;
    state.nextLook = Collections.min(List.of(delay.multipliedBy(4), LATER_LOOKS));
    // The kernel reports a close a moment before it stops counting the writer: hence the quick
    // look.
    if (delay.equals(FIRST_LOOK) || !state.lookPlanned) {
      boolean chain = !state.lookPlanned;
      state.lookPlanned = true;
      chores.after(
          delay,
          () -> {
            state.lookPlanned &= !chain;
            if (state.equals(pending.get(file))) {
              look(file, state);
            }
          });
    }
  }

  private void claim(Path file) throws IOException {
    Path claim =
        device
            .room()
            .retryUsingReserve(
                () -> Files.createDirectory(folder.resolve(CLAIM + UUID.randomUUID())));
    try {
      Files.move(file, claim.resolve(file.getFileName()), ATOMIC_MOVE);
    } catch (NoSuchFileException takenBack) {
      Files.delete(claim);
      return;
    }
    // Otherwise a power cut could bring the file back beside its job.
    Durable.sync(folder);
    submit(claim);
  }

  private void submit(Path claim) throws IOException {
    for (Path file : Folders.list(claim)) {
      Optional<PackageName> name = PackageName.parse(Folders.name(file));
      try {
        if (name.isPresent()) {
          origins.submit(
              new Arrival(name.get(), sender).withKey(Folders.name(claim)),
              arrival -> device.sources().adopt(arrival, file));
        }
      } catch (Refusal answered) {
        LOG.debug("{}", answered.getMessage());
      }
    }
    Folders.delete(claim);
  }

  /** What is not a readable file stays where it is, and is answered once. */
  private void refuse(Path file, Map<String, Object> facts) throws IOException {
    Rejection why =
        Files.isRegularFile(file, NOFOLLOW_LINKS)
            ? new Rejection(
                "unreadable", "the daemon's user may not read it. Change its owner or mode.")
            : new Rejection(
                "not-a-file",
                "it is a folder, a link or a device, not a file. Pack a folder with `wpkg pack DIR -o NAME.wpk`, and copy the file itself.");
    String key = Folders.name(file) + "/" + facts.get("ino") + "/" + facts.get("ctime");
    device
        .sources()
        .refuse(
            new Arrival(PackageName.parse(Folders.name(file)).orElseThrow(), sender).withKey(key),
            why);
  }

  private static Optional<Map<String, Object>> facts(Path file) throws IOException {
    try {
      return Optional.of(Files.readAttributes(file, "unix:ino,size,ctime", NOFOLLOW_LINKS));
    } catch (NoSuchFileException gone) {
      return Optional.empty();
    }
  }
}
