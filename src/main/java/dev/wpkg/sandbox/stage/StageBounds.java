package dev.wpkg.sandbox.stage;

import dev.wpkg.os.RawNames;
import java.util.List;
import java.util.Set;

/**
 * Which paths of a stage count. All are raw.
 *
 * @param ignored what was mounted over in the sandbox, and what is never committed
 * @param fixed what must stay the folder or link that it is: the way to wpkg's folders and to each
 *     mount
 */
record StageBounds(List<String> granted, Set<String> ignored, Set<String> fixed) {
  boolean isGranted(String path) {
    return granted.stream().anyMatch(grant -> RawNames.isWithin(path, grant));
  }

  /** Returns the names in a folder that lead on to a grant. */
  List<String> namesTowardsGrants(String folder) {
    return granted.stream()
        .filter(grant -> grant.length() > folder.length() && RawNames.isWithin(grant, folder))
        .map(grant -> grant.substring(folder.length() + 1).split("/", 2)[0])
        .toList();
  }

  /** Tells whether wpkg or bubblewrap had to make this folder, to hold a grant or a mount. */
  boolean isScaffolding(String path) {
    return fixed.contains(path) || !namesTowardsGrants(path).isEmpty();
  }
}
