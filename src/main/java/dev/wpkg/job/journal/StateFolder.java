package dev.wpkg.job.journal;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/**
 * Where a job's files lie under the state folder.
 *
 * <pre>
 * spool/JOB      the package, until its job has finished
 * work/JOB/      the unpacked package
 * undo/JOB/      what its write grants held before it ran
 * changes/JOB/   what a dialect 3 job changed, for its undo and then for a revert
 * diffs/JOB      the same as a unified diff
 * replies/JOB/   the kept replies
 * rejected/JOB   a rejected package
 * </pre>
 */
@Internal
public final class StateFolder {
  private final Path root;

  public StateFolder(Home home) {
    root = home.state();
  }

  public void create() throws IOException {
    for (Path folder :
        List.of(
            spool(),
            work(),
            undo(),
            changes(),
            diffs(),
            replies(),
            rejected(),
            rehearsals(),
            signals())) {
      if (!Files.isDirectory(folder)) {
        Folders.createPrivate(folder);
        Durable.sync(root);
      }
    }
  }

  public boolean holdsJobs() throws IOException {
    for (Path folder : List.of(spool(), undo(), replies(), rejected())) {
      if (!Folders.list(folder).isEmpty()) {
        return true;
      }
    }
    return false;
  }

  public Path spool() {
    return root.resolve("spool");
  }

  public Path work() {
    return root.resolve("work");
  }

  public Path undo() {
    return root.resolve("undo");
  }

  /** Undo records that could not be applied, kept for the operator. */
  public Path undoFailed() {
    return root.resolve("undo-failed");
  }

  public Path replies() {
    return root.resolve("replies");
  }

  public Path rejected() {
    return root.resolve("rejected");
  }

  public Path rehearsals() {
    return root.resolve("dry-runs");
  }

  public Path signals() {
    return root.resolve("signals");
  }

  public Path changes() {
    return root.resolve("changes");
  }

  public Path diffs() {
    return root.resolve("diffs");
  }
}
