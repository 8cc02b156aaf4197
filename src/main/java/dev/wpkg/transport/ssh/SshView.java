package dev.wpkg.transport.ssh;

import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.Arrival;
import dev.wpkg.os.Folders;
import dev.wpkg.transport.Place;
import dev.wpkg.transport.Station;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.regex.PatternSyntaxException;

/** The files behind the places that a user can name. */
record SshView(Station station, Sender sender) {
  static final String UPLOAD_HERE = "upload files, not folders, to /in/NAME.wpk.";

  /** Resolves a path from the user's home, which is {@code /}. */
  static Optional<Place> place(String path) {
    return Place.ROOT.resolve(fromHome(path));
  }

  static String fromHome(String path) {
    return path.replaceFirst("^~(?=/|$)", ".");
  }

  /** Returns the name of the file in /in that {@code path} stands for. */
  static Optional<String> uploadName(String path) {
    return place(path)
        .filter(place -> place.area() == Place.Area.IN && !place.isFolder())
        .map(Place::name);
  }

  /** Tells whether files that are copied into {@code path} keep their names and land in /in. */
  static boolean takesUploads(String path) {
    return place(path).filter(Place::isFolder).isPresent() && uploadName(path + "/x").isPresent();
  }

  /**
   * Says why a file of {@code total} bytes, {@code more} of them still to come, cannot be taken. A
   * package then also has its receipt.
   */
  Optional<String> refusal(String name, long total, long more) throws IOException {
    try {
      station.device().room().require(total, more);
      return Optional.empty();
    } catch (Rejection why) {
      Optional<PackageName> refused = PackageName.parse(name);
      if (refused.isPresent()) {
        station.device().sources().refuse(new Arrival(refused.get(), sender), why);
      }
      return Optional.of(name + " rejected: " + why.getMessage());
    }
  }

  Optional<Path> file(Place place) {
    return place.area() == Place.Area.IN
        ? station.uploads().find(sender, place.name())
        : station.device().outbox().find(place.name());
  }

  List<Place> files(Place folder) throws IOException {
    List<Path> files = List.of();
    if (folder.area() == Place.Area.IN) {
      files = station.uploads().list(sender);
    } else if (folder.area() == Place.Area.OUT) {
      files = station.device().outbox().list();
    }
    return files.stream().flatMap(file -> folder.resolve(Folders.name(file)).stream()).toList();
  }

  /** Returns the folder or file at {@code path}, or else the files that match it as a wildcard. */
  List<Place> expand(String path) throws IOException {
    Place place = place(path).orElse(null);
    if (place == null) {
      return List.of();
    } else if (place.isFolder() || file(place).isPresent()) {
      return List.of(place);
    }
    try {
      Wildcard wildcard = new Wildcard(place.name());
      return files(new Place(place.area(), "")).stream()
          .filter(file -> wildcard.matches(file.name()))
          .toList();
    } catch (PatternSyntaxException noWildcard) {
      return List.of();
    }
  }
}
