package dev.wpkg.job;

import dev.wpkg.api.Internal;
import dev.wpkg.job.journal.JobPlan;
import dev.wpkg.trust.Ledger;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.SortedMap;
import java.util.TreeMap;

/** The package ids and sequence numbers that have succeeded here. They are never pruned. */
public final class JournalLedger implements Ledger {
  private static final String IDS = "package-id";
  private static final String LINKS = "package-link";
  private static final String SEQUENCES = "sequence";

  private final Marks marks;

  public JournalLedger(Journal journal) {
    marks = new Marks(journal);
  }

  @Override
  public Optional<String> succeededJob(String packageId) throws IOException {
    return marks.get(IDS, packageId);
  }

  @Override
  public OptionalLong highestSequence(String name) throws IOException {
    return marks.get(SEQUENCES, name).stream().mapToLong(Long::parseLong).findFirst();
  }

  /** Returns the highest number of each sequence, for the first {@code most} by name. */
  @Internal
  public SortedMap<String, Long> sequences(int most) throws IOException {
    SortedMap<String, Long> numbers = new TreeMap<>();
    for (String name : marks.names(SEQUENCES).stream().sorted().limit(most).toList()) {
      highestSequence(name).ifPresent(number -> numbers.put(name, number));
    }
    return numbers;
  }

  @Internal
  public void recordSuccess(String job, JobPlan plan) throws IOException {
    if (plan.packageId() != null) {
      marks.put(IDS, plan.packageId(), job);
    }
    if (plan.sequence() != null) {
      marks.put(SEQUENCES, plan.sequence().name(), Long.toString(plan.sequence().number()));
    }
  }

  @Override
  public boolean isLinkFromPackage(Path link) throws IOException {
    return marks
        .get(LINKS, link.toString())
        .equals(Optional.of(Files.readSymbolicLink(link).toString()));
  }

  /** Notes the granted paths that a job has left as links. None was one when it was admitted. */
  @Internal
  public void recordLinks(JobPlan plan) throws IOException {
    for (Path path : plan.undoable()) {
      if (Files.isSymbolicLink(path)) {
        marks.put(LINKS, path.toString(), Files.readSymbolicLink(path).toString());
      }
    }
  }

  /** Lets a package with this id run again, if it was {@code job} that used it. */
  @Internal
  public void freeId(String packageId, String job) throws IOException {
    if (succeededJob(packageId).equals(Optional.of(job))) {
      marks.remove(IDS, packageId);
    }
  }
}
