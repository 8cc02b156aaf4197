package dev.wpkg.format.unpack;

import dev.wpkg.api.Internal;
import dev.wpkg.format.EntryFinding;
import dev.wpkg.format.archive.ArchiveMember.Owner;
import java.util.EnumMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Gathers the findings about one package's entries, in bounded memory. */
@Internal
public final class FindingCollector {
  private static final int MOST_PATHS = 10;
  private static final int MOST_TEXTS = 1000;
  private static final int MOST_OWNERS = 16;

  /** Debian's fixed accounts, such as www-data, lie below this. No author logs in as one. */
  private static final int FIRST_FREE_UID = 100;

  private final Map<EntryFinding, Set<String>> paths = new EnumMap<>(EntryFinding.class);
  private final Map<Owner, Set<String>> owned = new LinkedHashMap<>();
  private Owner author = Owner.ROOT;

  public void add(EntryFinding finding, String path) {
    Set<String> known = paths.computeIfAbsent(finding, first -> new LinkedHashSet<>());
    if (known.size() < (finding == EntryFinding.CRLF_TEXT ? MOST_TEXTS : MOST_PATHS)) {
      known.add(path);
    }
  }

  /**
   * Notes what unpacking drops of an entry's mode and owner. Every archive has owners, so the
   * author's own is not reported: that of the manifest, or else of the first entry.
   */
  public void addAttributes(String path, int mode, Owner owner, boolean isManifest) {
    if ((mode & 04000) != 0) {
      add(EntryFinding.SETUID, path);
    }
    if ((mode & 02000) != 0) {
      add(EntryFinding.SETGID, path);
    }
    if ((mode & 01000) != 0) {
      add(EntryFinding.STICKY, path);
    }
    if (isManifest || owned.isEmpty()) {
      author = owner;
    }
    if (owned.size() < MOST_OWNERS || owned.containsKey(owner)) {
      Set<String> known = owned.computeIfAbsent(owner, first -> new LinkedHashSet<>());
      if (known.size() < MOST_PATHS) {
        known.add(path);
      }
    }
  }

  /** Returns the findings below {@code prefix}, the wrapping folder with its slash or "". */
  public Map<EntryFinding, List<String>> below(String prefix) {
    owned.forEach(
        (owner, known) -> {
          if (isChosen(owner)) {
            known.forEach(path -> add(EntryFinding.OWNER, path));
          }
        });
    Map<EntryFinding, List<String>> findings = new EnumMap<>(EntryFinding.class);
    paths.forEach(
        (finding, known) ->
            findings.put(
                finding,
                known.stream()
                    .filter(path -> path.startsWith(prefix))
                    .map(path -> path.substring(prefix.length()))
                    .toList()));
    findings.values().removeIf(List::isEmpty);
    return findings;
  }

  private boolean isChosen(Owner owner) {
    return (owner.uid() != 0 && (owner.uid() != author.uid() || owner.uid() < FIRST_FREE_UID))
        || (owner.gid() != 0 && owner.gid() != author.gid());
  }
}
