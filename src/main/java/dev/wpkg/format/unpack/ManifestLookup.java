package dev.wpkg.format.unpack;

import dev.wpkg.format.Entry;
import dev.wpkg.format.EntryFinding;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.manifest.ManifestParser;
import dev.wpkg.text.SavedText;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;

/** Finds a package's manifest: wpkg.pif, or else the one file of that name in other letter case. */
final class ManifestLookup {
  private static final class Candidate {
    final String path;
    final byte[] bytes;

    Candidate(String path, byte[] bytes) {
      this.path = path;
      this.bytes = bytes;
    }
  }

  /** One for the root, and one for the folder that may wrap the package. */
  private final Map<String, Candidate> byFolder = new HashMap<>();

  static boolean isManifestName(String path) {
    return path.substring(path.lastIndexOf('/') + 1).equalsIgnoreCase(Manifest.FILE);
  }

  /** Takes the content of a file that has the manifest's name, and may lie at the top. */
  void offer(String path, byte[] bytes) {
    if (path.endsWith(Manifest.FILE) || !byFolder.containsKey(folder(path))) {
      byFolder.put(folder(path), new Candidate(path, bytes));
    }
  }

  /** Parses the manifest among {@code entries}, from whose paths {@code prefix} has been cut. */
  Manifest parse(String prefix, List<Entry> entries, FindingCollector findings) throws Rejection {
    List<String> debs =
        entries.stream()
            .filter(entry -> entry.type() == Entry.Type.FILE)
            .map(Entry::path)
            .filter(path -> path.regionMatches(true, path.length() - 4, ".deb", 0, 4))
            .sorted()
            .toList();
    Optional<Entry> entry = choose(entries);
    if (entry.isEmpty()) {
      return without(entries, debs);
    }
    Candidate read = byFolder.get(prefix);
    if (read == null || !read.path.equals(prefix + entry.get().path())) {
      throw entry.get().size() > Limits.MANIFEST_BYTES
          ? ManifestParser.tooLarge()
          : new Rejection(
              "bad-manifest", "wpkg.pif is a link or a folder. Make it a file of its own.");
    }
    if (SavedText.isGuessed(read.bytes)) {
      findings.add(EntryFinding.MANIFEST_NOT_UTF8, read.path);
    }
    String first = SavedText.decode(read.bytes).lines().findFirst().orElse("");
    if (first.startsWith("#!") && !first.strip().endsWith("/sh")) {
      findings.add(EntryFinding.MANIFEST_SHEBANG, read.path);
    }
    return ManifestParser.parse(read.bytes, debs);
  }

  private static Optional<Entry> choose(List<Entry> entries) throws Rejection {
    List<Entry> named =
        entries.stream().filter(entry -> entry.path().equalsIgnoreCase(Manifest.FILE)).toList();
    Optional<Entry> exact =
        named.stream().filter(entry -> entry.path().equals(Manifest.FILE)).findFirst();
    if (exact.isEmpty() && named.size() > 1) {
      throw new Rejection(
          "no-manifest",
          "it has no wpkg.pif, but both %s and %s. Keep one of them."
              .formatted(Excerpt.of(named.get(0).path()), Excerpt.of(named.get(1).path())));
    }
    return exact.or(() -> named.stream().findFirst());
  }

  private static Manifest without(List<Entry> entries, List<String> debs) throws Rejection {
    // A misplaced manifest is not passed over for the .deb files: it may hold conditions.
    Optional<String> near =
        entries.stream()
            .map(Entry::path)
            .filter(path -> path.toLowerCase(Locale.ROOT).contains(Manifest.FILE))
            .findFirst();
    if (near.isEmpty() && !debs.isEmpty()) {
      return ManifestParser.installing(debs);
    }
    if (entries.size() == 1 && PackageName.parse(entries.get(0).path()).isPresent()) {
      throw new Rejection(
          "no-manifest",
          "it is an archive around the package %s. Send that itself, or for a zip, use wpkg pack DIR -o NAME.wpk.zip."
              .formatted(Excerpt.of(entries.get(0).path())));
    }
    throw new Rejection(
        "no-manifest",
        near.map(
                path ->
                    "it has no wpkg.pif at its top, only "
                        + Excerpt.of(path)
                        + ". Rename or move that.")
            .orElse("it holds neither a wpkg.pif nor .deb files. Start one with wpkg new DIR."));
  }

  private static String folder(String path) {
    return path.substring(0, path.lastIndexOf('/') + 1);
  }
}
