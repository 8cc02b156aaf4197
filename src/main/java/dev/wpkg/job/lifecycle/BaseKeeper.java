package dev.wpkg.job.lifecycle;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Contents;
import dev.wpkg.format.delta.FlatPackage;
import dev.wpkg.job.PackageOpener;
import dev.wpkg.job.Room;
import dev.wpkg.job.journal.JobPlan;
import dev.wpkg.job.journal.KeptBases;
import dev.wpkg.os.Failures;
import dev.wpkg.sandbox.Workspace;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Carries out {@code %wpkg-keep}. The package is set aside in its workspace before its script can
 * change it, and becomes the base once the job has succeeded. No job fails over it.
 */
@Internal
public final class BaseKeeper {
  private static final Logger LOG = LoggerFactory.getLogger(BaseKeeper.class);

  private final KeptBases bases;
  private final Room room;

  public BaseKeeper(KeptBases bases, Room room) {
    this.bases = bases;
    this.room = room;
  }

  /** Leaves the next base in the workspace; for {@code no}, an empty file. */
  void setAside(ActiveJob run) throws IOException {
    Contents contents = requireNonNull(run.contents);
    Workspace workspace = requireNonNull(run.workspace);
    Path flat = PackageOpener.flatIn(workspace.root());
    Optional<Boolean> keep = contents.manifest().transfer().keep();
    if (!keep.orElse(false)) {
      Files.deleteIfExists(flat);
      if (keep.isPresent()) {
        Files.createFile(flat);
      }
      return;
    }
    String problem = "it does not fit within delta.keep-size, or under 2G";
    try {
      long quota = bases.roomFor(contents.manifest().sequence().orElseThrow().name());
      if (Files.notExists(flat) && contents.unpackedBytes() > room.available()) {
        problem = "the disk has no room for it";
      } else if (Files.notExists(flat) && contents.unpackedBytes() <= quota) {
        FlatPackage.write(workspace.folder(), contents, flat);
      }
      if (Files.exists(flat) && Files.size(flat) <= quota) {
        return;
      }
    } catch (IOException e) {
      problem = Failures.reason(e);
    }
    Files.deleteIfExists(flat);
    run.note("It is not kept as a base for deltas: " + problem + ".");
  }

  /** Call it for a job that has succeeded, while it still has the device's turn. */
  void keep(ActiveJob run) {
    JobPlan plan = requireNonNull(run.plan);
    Path flat = PackageOpener.flatIn(requireNonNull(run.workspace).root());
    try {
      if (plan.sequence() != null && Files.isRegularFile(flat, NOFOLLOW_LINKS)) {
        bases.replace(plan.sequence(), plan.signer(), flat);
      }
    } catch (IOException e) {
      LOG.warn("{}: cannot keep it as a base for deltas: {}", run, Failures.reason(e));
    }
  }
}
