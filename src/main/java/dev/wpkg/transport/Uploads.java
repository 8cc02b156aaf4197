package dev.wpkg.transport;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.api.Internal;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.job.PackageOpener;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.text.Json;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Duration;
import java.time.Instant;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * {@code /in} as FTP and SSH users see it: files being uploaded, broken ones that can be resumed,
 * and temporary names that wait for their rename.
 *
 * <p>It lies in the state folder, not in the inbox, so that nothing runs because it merely
 * appeared. Each source has a folder of its own, and an unauthenticated sender never sees another's
 * file. Names are those of a {@link Place}.
 */
public final class Uploads {
  private static final Logger LOG = LoggerFactory.getLogger(Uploads.class);
  private static final int MOST_WAITING = 1000;

  /** The marks of uploads that are to be rejected, which a restart must not forget. */
  private static final String TRUNCATED = "truncated-upload";

  private final Device device;
  private final Origins origins;
  private final PackageOpener opener;
  private final Path root;
  private final Set<Upload> active = ConcurrentHashMap.newKeySet();
  private final Chores chores = new Chores("uploads");
  private final SentFiles sent = new SentFiles(chores);
  private final MisnamedFiles misnamed;

  /** The parts of one file end one at a time. A name picks its lock. */
  private final List<Object> nameLocks = Stream.generate(Object::new).limit(64).toList();

  /** Ends an upload that holds all there is of its file. */
  @Internal
  public interface Ending {
    void end(Upload whole) throws IOException;
  }

  /**
   * An upload past the size limit, or one for which the disk has no room. Tell the client the
   * message.
   */
  public static final class NoRoom extends IOException {
    private static final long serialVersionUID = 1;

    NoRoom(String message, @Nullable Throwable cause) {
      super(message, cause);
    }
  }

  public Uploads(Device device) {
    this.device = device;
    origins = new Origins(device);
    opener = device.opener();
    misnamed = new MisnamedFiles(device, chores);
    root = device.home().state().resolve("uploads");
  }

  /** Drops what was being written when the last daemon died. Call it before the first upload. */
  public void reset() throws IOException {
    Folders.delete(root.resolve("active"));
    device.marks().names(TRUNCATED).forEach(this::planRejection);
  }

  /** Opens the folder for one connection. */
  @Internal
  public UploadSession session(Sender sender) {
    return new UploadSession(this, sent, sender, device.clock());
  }

  /**
   * Starts an upload: empty, or if {@code resume}, with what an earlier one left under this name.
   */
  public Upload open(Sender sender, String name, boolean resume) throws IOException {
    synchronized (lockOf(name)) {
      Duration settle = device.settings().get(TransportSettings.SETTLE);
      if (resume && others(sender, name).anyMatch(other -> other.isResuming(settle))) {
        throw new IOException(
            "another connection is resuming " + name + ". Let it finish, or use another name.");
      }
      return start(sender, name, resume);
    }
  }

  /**
   * Ends an upload whose client may have written only a part of the file, and the rest through
   * other connections. Each connection writes a file of its own, since two of them may as well be
   * sending two packages of one name. Only gaps show that it is a part, which then joins the rest.
   */
  @Internal
  public void endPart(Upload upload, Ending ending) throws IOException {
    synchronized (lockOf(upload.name)) {
      Optional<Upload> rest =
          upload.hasGaps() && !upload.isResumed()
              ? others(upload.sender, upload.name)
                  .filter(other -> !other.equals(upload) && upload.fitsInto(other))
                  .findFirst()
              : Optional.empty();
      if (rest.isPresent()) {
        upload.moveInto(rest.get());
      } else if (upload.lacksItsStart() && find(upload.sender, upload.name).isPresent()) {
        try (Upload earlier = start(upload.sender, upload.name, true)) {
          upload.moveInto(earlier);
          endIfStarted(earlier, ending);
        }
      } else {
        endIfStarted(upload, ending);
      }
    }
  }

  /** Tells whether a connection has a file of this name open. */
  @Internal
  public boolean isOpen(Sender sender, String name) {
    return others(sender, name).findAny().isPresent();
  }

  private static void endIfStarted(Upload upload, Ending ending) throws IOException {
    if (upload.lacksItsStart() && PackageName.parse(upload.name).isPresent()) {
      LOG.warn("{}: {} does not run, as its start is missing", upload.sender.source(), upload.name);
      throw new IOException(
          "the start of " + upload.name + " was not written, so it does not run. Send all of it.");
    }
    ending.end(upload);
  }

  private Stream<Upload> others(Sender sender, String name) {
    return active.stream().filter(other -> other.name.equals(name) && other.sender.equals(sender));
  }

  private Object lockOf(String name) {
    return nameLocks.get(Math.floorMod(name.hashCode(), nameLocks.size()));
  }

  private Upload start(Sender sender, String name, boolean resume) throws IOException {
    Path file = scratch();
    Optional<Path> waiting = find(sender, name);
    if (waiting.isPresent() && resume) {
      Files.move(waiting.get(), file);
    } else if (waiting.isPresent()) {
      Files.deleteIfExists(waiting.get());
    } else if (PackageName.parse(name).isEmpty() && list(sender).size() >= MOST_WAITING) {
      throw crowded();
    }
    Upload upload = new Upload(this, device.room(), file, name, sender);
    active.add(upload);
    return upload;
  }

  /** Returns an unused path on the spool's disk. Whatever is left there goes at the next start. */
  public Path scratch() throws IOException {
    return Folders.createPrivate(root.resolve("active")).resolve(UUID.randomUUID().toString());
  }

  /** Returns the file that waits under this name. */
  public Optional<Path> find(Sender sender, String name) {
    return Optional.of(folder(sender).resolve(name))
        .filter(file -> Files.isRegularFile(file, NOFOLLOW_LINKS));
  }

  public List<Path> list(Sender sender) throws IOException {
    return Folders.list(folder(sender));
  }

  public boolean delete(Sender sender, String name) throws IOException {
    return Files.deleteIfExists(folder(sender).resolve(name));
  }

  /** Renames a waiting file. If the new name is a package's, the rename is its arrival. */
  public Optional<Job> rename(Sender sender, String from, String to, @Nullable String key)
      throws IOException {
    return arrive(Files.move(folder(sender).resolve(from), scratch()), to, sender, key);
  }

  /** Takes over a whole file, as {@link Upload#finish} does. The file is gone afterwards. */
  public Optional<Job> arrive(Path file, String name, Sender sender, @Nullable String key)
      throws IOException {
    try {
      return handOver(file, name, sender, key);
    } finally {
      Files.deleteIfExists(file);
    }
  }

  /** Moves a file that is to wait. One that the device takes is left for the caller to delete. */
  Optional<Job> handOver(Path file, String name, Sender sender, @Nullable String key)
      throws IOException {
    Optional<PackageName> packageName = PackageName.parse(name);
    if (packageName.isPresent()) {
      return Optional.of(
          origins.submit(
              new Arrival(packageName.get(), sender).withSenderKey(key),
              arrival -> device.sources().adopt(arrival, file)));
    }
    if (sender.authenticated() && Origins.packageOf(name).isPresent()) {
      try (InputStream origin = Files.newInputStream(file, NOFOLLOW_LINKS)) {
        Durable.write(device.home().inbox().resolve(name), origin.readNBytes(4096));
      }
    } else {
      park(file, name, sender);
      if (MisnamedFiles.isMeantToRun(name)) {
        misnamed.notice(folder(sender).resolve(name), sender);
      }
    }
    return Optional.empty();
  }

  /** Rejects a waiting package that ends early as truncated, unless it is resumed in good time. */
  public void rejectUnlessResumed(Sender sender, String name) throws IOException {
    Optional<Path> file = find(sender, name);
    if (file.isPresent()) {
      String verdict =
          new Json()
              .put("source", sender.source())
              .put("authenticated", sender.authenticated())
              .put("peer", sender.peer())
              .put("login", sender.login())
              .put("name", name)
              .put("written", Files.getLastModifiedTime(file.get()))
              .toString();
      device.marks().put(TRUNCATED, verdict, "");
      planRejection(verdict);
    }
  }

  /** Withdraws the receipt that a client could take for that of the package it has just sent. */
  public void withdrawReceipt(String name) throws IOException {
    device.outbox().withdrawReceipt(PackageName.parse(name).orElseThrow());
  }

  private void planRejection(String verdict) {
    Json json = Json.parse(verdict);
    Sender sender =
        new Sender(
            json.text("source"),
            json.flag("authenticated"),
            json.text("peer"),
            json.find("login", String.class).orElse(""));
    String name = json.text("name");
    chores.after(
        device.settings().get(TransportSettings.SETTLE),
        () -> {
          if (isOpen(sender, name)) {
            // The rest of it may be on its way through another connection.
            planRejection(verdict);
            return;
          }
          Optional<Path> file = find(sender, name);
          if (file.isPresent()
              && Files.getLastModifiedTime(file.get()).toString().equals(json.text("written"))) {
            Path taken = Files.move(file.get(), scratch());
            if (endsEarly(taken, name)) {
              arrive(taken, name, sender, null);
            } else {
              park(taken, name, sender);
            }
          }
          device.marks().remove(TRUNCATED, verdict);
        });
  }

  /** Tells whether a package of this name is on its way in. */
  public boolean isUploading(String name) {
    return active.stream().anyMatch(upload -> upload.name.contains(name));
  }

  /** Deletes the files that have waited longer than {@code uploads.expire}. */
  public void expire() throws IOException {
    Instant cutoff =
        device.clock().instant().minus(device.settings().get(TransportSettings.EXPIRE));
    for (Path folder : Folders.list(root.resolve("waiting"))) {
      for (Path file : Folders.list(folder)) {
        if (file.toFile().lastModified() < cutoff.toEpochMilli()) {
          Files.deleteIfExists(file);
        }
      }
      if (Folders.list(folder).isEmpty()
          && folder.toFile().lastModified() < cutoff.toEpochMilli()) {
        Files.deleteIfExists(folder);
      }
    }
  }

  boolean endsEarly(Path file, String name) throws IOException {
    return PackageName.parse(name).isPresent() && opener.isUnfinished(file);
  }

  void ended(Upload upload) {
    active.remove(upload);
  }

  void park(Path file, String name, Sender sender) throws IOException {
    if (find(sender, name).isEmpty() && list(sender).size() >= MOST_WAITING) {
      Files.delete(file);
      throw crowded();
    }
    Files.setLastModifiedTime(file, FileTime.from(device.clock().instant()));
    Files.move(file, Folders.createPrivate(folder(sender)).resolve(name), ATOMIC_MOVE);
  }

  NoRoom refuse(String name, Sender sender, Rejection why) throws IOException {
    Optional<PackageName> packageName = PackageName.parse(name.replaceFirst("\\.(file)?part$", ""));
    if (packageName.isPresent()) {
      device.sources().refuse(new Arrival(packageName.get(), sender), why);
    }
    return new NoRoom(name + " rejected: " + why.getMessage(), why);
  }

  private static NoRoom crowded() {
    return new NoRoom(
        "/in holds " + MOST_WAITING + " files that are not whole packages. Delete some.", null);
  }

  private Path folder(Sender sender) {
    String own =
        sender.authenticated() ? "" : "-" + HexFormat.of().formatHex(sender.peer().getBytes(UTF_8));
    return root.resolve("waiting").resolve(sender.source() + own);
  }
}
