package dev.wpkg.trust;

import dev.wpkg.format.Grant;
import dev.wpkg.format.Grant.Kind;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** The grants that a key, or an unsigned package, may ask for. */
final class HeldGrants {
  private final List<Grant> held = new ArrayList<>();

  /**
   * Resolves the paths of {@code grants}.
   *
   * <p>The threat: the holder of {@code write:/a} and {@code read:/a/b} turns {@code /a/b} into a
   * link, and so holds any path. A grant that passes a link in the holder's reach counts for
   * nothing, and so does one whose own path a package has turned into a link.
   */
  HeldGrants(List<Grant> grants, Ledger ledger) throws IOException {
    List<Path> writable = Grant.paths(grants, Kind.WRITE);
    for (Grant grant : grants) {
      if (grant.path() == null) {
        held.add(grant);
        continue;
      }
      RealPath real = RealPath.of(grant.path());
      boolean steerable = false;
      for (Path link : real.links()) {
        steerable |=
            new RealPath(link, List.of()).within(writable).isPresent()
                || ledger.isLinkFromPackage(link);
      }
      if (!steerable) {
        held.add(new Grant(grant.kind(), real.path()));
      }
    }
  }

  /** Tells whether a resolved grant is covered. Writing covers reading, and host covers all. */
  boolean covers(Grant wanted) {
    return held.stream().anyMatch(grant -> covers(grant, wanted));
  }

  private static boolean covers(Grant grant, Grant wanted) {
    if (grant.service() != null) {
      return wanted.service() != null && Glob.matches(grant.service(), wanted.service());
    } else if (grant.path() == null || wanted.path() == null) {
      return grant.kind() == wanted.kind() || grant.kind() == Kind.HOST;
    }
    return (grant.kind() == wanted.kind()
            || (grant.kind() == Kind.WRITE && wanted.kind() == Kind.READ))
        && wanted.path().startsWith(grant.path());
  }
}
