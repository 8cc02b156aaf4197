package dev.wpkg.transport.sms;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/**
 * {@code sms/in} and {@code sms/out}. Beside the inbox, {@code sms} is a link into the state
 * folder, so that messages outlast a reboot that empties {@code /tmp}, and no package sees them.
 */
final class SmsFolders {
  private final Home home;
  private final Path real;
  private final Path link;

  SmsFolders(Home home) {
    this.home = home;
    real = home.state().resolve("sms");
    link = home.inbox().resolveSibling("sms");
  }

  Path in() {
    return real.resolve("in");
  }

  Path out() {
    return real.resolve("out");
  }

  Path link() {
    return link;
  }

  /** Takes in the messages of a folder that was made by hand, before the gateway first ran. */
  void adopt() throws IOException {
    home.ensure(home.inbox());
    if (Files.isDirectory(link, NOFOLLOW_LINKS)) {
      for (Path folder : List.of(in(), out())) {
        Path theirs = link.resolve(Folders.name(folder));
        if (Files.isDirectory(theirs, NOFOLLOW_LINKS)) {
          for (Path file : Folders.list(theirs)) {
            Files.move(file, Folders.createPrivate(folder).resolve(file.getFileName()));
          }
          Files.delete(theirs);
        }
      }
      if (Folders.list(link).isEmpty()) {
        Files.delete(link);
      }
    }
  }

  /** Makes what is missing. */
  void ensure() throws IOException {
    Folders.createPrivate(in());
    Folders.createPrivate(out());
    home.ensure(home.inbox());
    if (Files.isSymbolicLink(link) && !Files.readSymbolicLink(link).equals(real)) {
      Files.delete(link);
    }
    if (!Files.exists(link, NOFOLLOW_LINKS)) {
      Files.createSymbolicLink(link, real);
    } else if (!Files.isSymbolicLink(link)) {
      throw new IOException(link + " is in the way of the gateway's own. Move it away.");
    }
  }
}
