package dev.wpkg.transport.ssh;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.settings.UsageException;
import dev.wpkg.transport.Place;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * A download by rsync. It reads links to the outbox's files, so that {@code --remove-source-files}
 * removes only a link, and the outbox then withdraws the file.
 */
final class RsyncPull implements Rsync.Transfer {
  private static final Path OUTBOX = Path.of("/wpkg-out");
  private static final Place OUT = new Place(Place.Area.OUT, "");

  private final SshView view;
  private final RsyncRequest request;
  private final Path stage;

  /** What each linked file was, so that a newer reply of its name is not withdrawn unseen. */
  private final Map<Place, Map<String, Object>> offered = new HashMap<>();

  RsyncPull(SshView view, RsyncRequest request, Path stage) {
    this.view = view;
    this.request = request;
    this.stage = stage;
  }

  @Override
  public List<String> prepare() throws IOException {
    Files.createDirectory(stage.resolve("in"));
    Files.createDirectory(stage.resolve("out"));
    // A set, or a repeated wildcard would take memory for each file each time.
    Set<String> arguments = new LinkedHashSet<>(List.of("--copy-links", "."));
    for (String path : request.paths()) {
      Place asked =
          SshView.place(path)
              .filter(place -> place.area() != Place.Area.TMP)
              .filter(place -> place.isFolder() || place.area() == Place.Area.OUT)
              .orElseThrow(() -> new UsageException(path + " cannot be fetched. See /out."));
      List<Place> places = view.expand(path);
      // For a missing file, rsync has its own message and exit code.
      for (Place place : places.isEmpty() ? List.of(asked) : places) {
        arguments.add(offer(place, path.matches("(.*/)?\\.?")));
      }
    }
    return List.copyOf(arguments);
  }

  @Override
  public Map<Path, Path> readable() {
    return Map.of(OUTBOX, view.station().home().outbox());
  }

  @Override
  public void finish(int exitCode) throws IOException {
    if (!request.removesSources()) {
      return;
    }
    for (Map.Entry<Place, Map<String, Object>> file : offered.entrySet()) {
      Place place = file.getKey();
      if (!Files.isSymbolicLink(link(place)) && identity(place).equals(file.getValue())) {
        view.station().device().outbox().withdraw(place.name());
      }
    }
  }

  private String offer(Place place, boolean contentsOnly) throws IOException {
    if (place.area() != Place.Area.IN) {
      for (Place file : place.isFolder() ? view.files(OUT) : List.of(place)) {
        Map<String, Object> identity = identity(file);
        if (!identity.isEmpty() && offered.putIfAbsent(file, identity) == null) {
          Files.createSymbolicLink(link(file), OUTBOX.resolve(file.name()));
        }
      }
    }
    return place.subfolders().isEmpty()
        ? Rsync.STAGE + place.path() + (contentsOnly ? "/" : "")
        : Rsync.STAGE + "/";
  }

  private Path link(Place file) {
    return stage.resolve("out").resolve(file.name());
  }

  /** Returns an empty map for a file that is gone. */
  private Map<String, Object> identity(Place place) throws IOException {
    Optional<Path> file = view.file(place);
    try {
      return file.isEmpty()
          ? Map.of()
          : Files.readAttributes(file.get(), "fileKey,lastModifiedTime", NOFOLLOW_LINKS);
    } catch (NoSuchFileException gone) {
      return Map.of();
    }
  }
}
