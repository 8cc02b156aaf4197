package dev.wpkg.job;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;
import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.format.PackageName;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The folder where senders find receipts and replies. It is a view of what the state folder keeps:
 * files appear whole, a receipt after its replies, and what a reboot or a cleaner took comes back.
 */
public final class Outbox {
  private static final Logger LOG = LoggerFactory.getLogger(Outbox.class);
  private static final String TEMPORARY = ".wpkg-";

  private final Home home;
  private final Journal journal;
  private final History history;
  private final Marks marks;

  private record Shown(String name, String job) {}

  Outbox(Home home, Journal journal, History history) {
    this.home = home;
    this.journal = journal;
    this.history = history;
    marks = new Marks(journal);
  }

  /** Returns the file that a sender may fetch under this name. Any text is safe here. */
  public Optional<Path> find(String name) {
    if (name.isEmpty() || name.startsWith(".") || name.contains("/") || name.contains("\0")) {
      return Optional.empty();
    }
    return Optional.of(home.outbox().resolve(name))
        .filter(file -> Files.isRegularFile(file, NOFOLLOW_LINKS));
  }

  /** Returns the files that a sender may fetch. */
  public List<Path> list() throws IOException {
    return Folders.list(home.outbox()).stream()
        .flatMap(file -> find(Folders.name(file)).stream())
        .toList();
  }

  /** Returns the job that put the file of this name there. */
  public Optional<Job> jobOf(String name) throws IOException {
    return journal.first(
        History.SELECT + "WHERE id = (SELECT job FROM outbox WHERE outbox.name = ?)",
        History::read,
        name);
  }

  /**
   * Removes a file from the view for good, and tells whether it was there. The history keeps it.
   */
  public boolean withdraw(String name) throws IOException {
    Optional<Path> file = find(name);
    boolean removed = file.isPresent() && Files.deleteIfExists(file.get());
    journal.update("DELETE FROM outbox WHERE name = ?", name);
    return removed;
  }

  /** Withdraws the receipt of a package's name, and then its signature. */
  @Internal
  public void withdrawReceipt(PackageName name) throws IOException {
    withdraw(name.stem() + Receipt.SUFFIX);
    withdraw(name.stem() + Receipt.SIGNATURE_SUFFIX);
  }

  /** Recreates the folder with its files, if it is gone. */
  public void ensure() throws IOException {
    boolean gone = !Files.isDirectory(home.outbox(), NOFOLLOW_LINKS);
    home.ensure(home.outbox());
    if (gone) {
      compare(true);
    }
  }

  /**
   * Squares the view with the journal. In the first pass after a boot, missing and cut-off files
   * were lost and come back; otherwise someone deleted them, and they stay deleted.
   */
  void reconcile(String bootId) throws IOException {
    ensure();
    boolean rebooted = !marks.get("outbox", "boot").equals(Optional.of(bootId));
    compare(rebooted);
    if (rebooted) {
      marks.put("outbox", "boot", bootId);
    }
  }

  /** Shows the jobs that finished without reaching the outbox. */
  void catchUp() throws IOException {
    for (Job job :
        journal.query(
            History.SELECT + "WHERE published = 0 AND state = 'finished' ORDER BY +number",
            History::read)) {
      publish(job, requireNonNull(job.receipt()));
    }
  }

  /** Removes what a crash left half written. */
  void sweep() throws IOException {
    journal.transaction(
        () -> {
          for (Path file : Folders.list(home.outbox())) {
            if (Folders.name(file).startsWith(TEMPORARY)) {
              Files.deleteIfExists(file);
            }
          }
          return true;
        });
  }

  /**
   * Runs as one transaction, so that it cannot cross a newer arrival's withdrawal of the receipt.
   */
  @Internal
  public void publish(Job job, Receipt receipt) throws IOException {
    ensure();
    journal.transaction(
        () -> {
          if (journal.update(
                  "UPDATE jobs SET published = 1 WHERE id = ? AND published = 0", job.id())
              == 0) {
            return false;
          }
          List<String> names = new ArrayList<>(receipt.replies());
          // While a newer package of this name waits, its sender would take this receipt for
          // theirs.
          if (journal.count("SELECT max(number) FROM jobs WHERE stem = ?", job.name().stem())
              == job.number()) {
            if (receipt.signed() != null) {
              names.add(job.signatureName());
            }
            names.add(job.receiptName());
          }
          for (String name : names) {
            // A job can finish after one that came later, whose files it must leave alone.
            if (jobOf(name).filter(other -> other.number() > job.number()).isPresent()) {
              continue;
            }
            if (name.equals(job.receiptName())) {
              show(name, receipt);
            } else {
              showIfPossible(name, receipt);
            }
            journal.update("INSERT OR REPLACE INTO outbox VALUES (?, ?)", name, job.id());
          }
          return true;
        });
  }

  /** Withdraws a job's files, and returns their names. */
  @Internal
  public List<String> forget(String job) throws IOException {
    List<String> names =
        journal.query("SELECT name FROM outbox WHERE job = ?", row -> row.getString(1), job);
    for (String name : names) {
      withdraw(name);
    }
    return names;
  }

  private void compare(boolean restore) throws IOException {
    String after = "";
    while (true) {
      String from = after;
      List<Shown> page =
          journal.transaction(
              () -> {
                List<Shown> shown =
                    journal.query(
                        "SELECT name, job FROM outbox WHERE name > ? ORDER BY name LIMIT 500",
                        row -> new Shown(row.getString(1), row.getString(2)),
                        from);
                for (Shown file : shown) {
                  if (restore) {
                    restore(file);
                  } else if (find(file.name()).isEmpty()) {
                    withdraw(file.name());
                  }
                }
                return shown;
              });
      if (page.isEmpty()) {
        return;
      }
      after = page.get(page.size() - 1).name();
    }
  }

  private void restore(Shown file) throws IOException {
    Optional<Receipt> receipt = history.find(file.job()).map(Job::receipt);
    if (receipt.isPresent() && !isIntact(file.name(), receipt.get())) {
      showIfPossible(file.name(), receipt.get());
    }
  }

  /**
   * The outbox may lie on a small disk of its own. One file that does not fit holds up no other.
   */
  private void showIfPossible(String name, Receipt receipt) throws IOException {
    try {
      show(name, receipt);
    } catch (IOException e) {
      // An older file of this name would be taken for this one.
      Files.deleteIfExists(home.outbox().resolve(name));
      LOG.warn(
          "job {}: cannot put {} in the outbox: {}. `wpkg jobs {}` has it.",
          receipt.job(),
          name,
          Failures.reason(e),
          receipt.job());
    }
  }

  private boolean isIntact(String name, Receipt receipt) throws IOException {
    Optional<Path> shown = find(name);
    Optional<Path> kept = history.reply(receipt, name);
    return shown.isPresent()
        && (kept.isPresent()
            ? Files.mismatch(shown.get(), kept.get()) < 0
            : Arrays.equals(Files.readAllBytes(shown.get()), receipt.toBytes()));
  }

  private void show(String name, Receipt receipt) throws IOException {
    Path target = home.outbox().resolve(name);
    Optional<Path> kept = history.reply(receipt, name);
    if (Files.isDirectory(target, NOFOLLOW_LINKS)
        || (kept.isEmpty() && !name.endsWith(Receipt.SUFFIX))) {
      LOG.warn(
          "job {}: cannot show {} in the outbox. See `wpkg jobs {}`.",
          receipt.job(),
          name,
          receipt.job());
      return;
    }
    Path temporary = home.outbox().resolve(TEMPORARY + receipt.job());
    try {
      Files.deleteIfExists(temporary);
      try (OutputStream out = Files.newOutputStream(temporary, StandardOpenOption.CREATE_NEW)) {
        if (kept.isPresent()) {
          Files.copy(kept.get(), out);
        } else {
          out.write(receipt.toBytes());
        }
      }
      Files.move(temporary, target, ATOMIC_MOVE);
    } catch (IOException e) {
      Files.deleteIfExists(temporary);
      throw e;
    }
  }
}
