package dev.wpkg.settings;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The folders of one device.
 *
 * @param shared whether the inbox, outbox and OBEX folder lie in a folder that all users can write
 */
public record Home(Path inbox, Path outbox, Path obex, Path etc, Path state, boolean shared) {
  private static final Logger LOG = LoggerFactory.getLogger(Home.class);

  /** The layout of {@code --home DIR}. */
  public static Home at(Path folder) {
    Path top = folder.toAbsolutePath().normalize();
    return new Home(
        top.resolve("in"),
        top.resolve("out"),
        top.resolve("obex"),
        top.resolve("etc"),
        top.resolve("state"),
        false);
  }

  /** The layout without {@code --home}. */
  public static Home standard(Map<String, String> environment, boolean root) {
    return new Home(
        Path.of("/tmp/wpkgd/in"),
        Path.of("/tmp/wpkgd/out"),
        Path.of("/tmp/obex"),
        root ? Path.of("/etc/wpkg") : xdg(environment, "XDG_CONFIG_HOME", ".config"),
        root ? Path.of("/var/lib/wpkg") : xdg(environment, "XDG_STATE_HOME", ".local/state"),
        true);
  }

  public Path settingsFile() {
    return etc.resolve("wpkg.properties");
  }

  /** Returns every folder that belongs to the daemon, and that no package may see. */
  public List<Path> folders() {
    return List.of(inbox, outbox, obex, etc, state);
  }

  /** Creates the folders that are missing. */
  public void create() throws IOException {
    for (Path folder : folders()) {
      ensure(folder);
    }
  }

  /**
   * Creates one of the folders, private, if it is missing.
   *
   * <p>The threat: in {@code /tmp}, another user makes the folder first, and then feeds the daemon
   * packages or redirects its replies.
   */
  public void ensure(Path folder) throws IOException {
    if (!shared || folder.equals(etc) || folder.equals(state)) {
      Folders.createPrivate(folder);
      return;
    }
    if (!folder.equals(obex)) {
      claim(Folders.parent(folder));
    }
    claim(folder);
  }

  /**
   * For the daemon: as root, renames what another user has put in the place of a shared folder.
   *
   * <p>The threat: any user, even by mistake, keeps the daemon of an unreachable device down.
   */
  public void reclaim() throws IOException {
    if (!shared || Host.uid() != 0) {
      return;
    }
    for (Path place : List.of(Folders.parent(inbox), obex)) {
      if (Files.exists(place, NOFOLLOW_LINKS) && !isOurs(place)) {
        Path aside = Path.of(place + "." + UUID.randomUUID());
        Files.move(place, aside, ATOMIC_MOVE);
        LOG.warn("{} belonged to another user, and is now {}", place, aside);
      }
    }
  }

  private static boolean isOurs(Path path) throws IOException {
    return Files.getAttribute(path, "unix:uid", NOFOLLOW_LINKS).equals(Host.uid());
  }

  private static void claim(Path folder) throws IOException {
    if (!Files.exists(folder, NOFOLLOW_LINKS)) {
      Folders.createPrivate(folder);
    }
    if (!Files.isDirectory(folder, NOFOLLOW_LINKS)) {
      throw new UsageException(
          folder + " is a link or a file, not a folder. Remove it, or pass --home.");
    }
    if (!isOurs(folder)) {
      throw new UsageException(
          folder
              + " belongs to "
              + Files.getOwner(folder, NOFOLLOW_LINKS).getName()
              + ", not to this user. Run this as that user, such as with sudo, or pass --home.");
    }
  }

  private static Path xdg(Map<String, String> environment, String variable, String fallback) {
    String set = environment.getOrDefault(variable, "");
    String home = environment.getOrDefault("HOME", System.getProperty("user.home"));
    return (set.startsWith("/") ? Path.of(set) : Path.of(home, fallback)).resolve("wpkg");
  }
}
