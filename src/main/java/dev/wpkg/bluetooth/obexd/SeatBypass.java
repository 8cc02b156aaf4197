package dev.wpkg.bluetooth.obexd;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Tools;
import dev.wpkg.os.Host;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * Lets obexd serve with no one logged in. From BlueZ 5.83 it serves only while logind gives its
 * user a seat, unless it cannot watch logind's folder of users. So it is started without that
 * folder.
 */
@Internal
public final class SeatBypass {
  private static final Path USERS = Path.of("/run/systemd/users");

  private SeatBypass() {}

  /** Says what keeps the folder in obexd's sight here, and the fix. */
  public static Optional<String> lack() {
    return Files.isDirectory(USERS) && wrapper().isEmpty()
        ? Optional.of(
            "obexd 5.83 and later ends when no one is logged in, and bubblewrap, which would prevent that, does not run here. Install it (apt install bubblewrap), and run as root or allow user namespaces.")
        : Optional.empty();
  }

  /** Returns the words to put before obexd's own; none where they are of no use. */
  static List<String> wrapper() {
    Optional<Path> bwrap = Host.program("bwrap");
    if (!Files.isDirectory(USERS) || bwrap.isEmpty()) {
      return List.of();
    }
    List<String> words =
        List.of(
            bwrap.get().toString(),
            "--dev-bind",
            "/",
            "/",
            "--tmpfs",
            "/run/systemd",
            "--die-with-parent",
            "--");
    try {
      Tools.run(Stream.concat(words.stream(), Stream.of("true")).toArray(String[]::new));
      return words;
    } catch (IOException refused) {
      return List.of();
    }
  }
}
