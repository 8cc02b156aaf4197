package dev.wpkg.job;

import dev.wpkg.api.Internal;
import dev.wpkg.job.journal.JournalSchema;
import dev.wpkg.job.journal.StateFolder;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Properties;
import org.jspecify.annotations.Nullable;
import org.sqlite.JDBC;

/**
 * The one truth about jobs and deliveries: an SQLite file in WAL mode that the daemon and the
 * commands share. A change is on the disk when the call that made it returns.
 *
 * <p>A damaged or missing journal is an error with advice; it is never taken for an empty one.
 */
public final class Journal implements Closeable {
  private final Path file;
  private final Connection connection;
  private final Map<String, PreparedStatement> statements = new HashMap<>();
  private boolean inTransaction;

  /** Reads one row. */
  @Internal
  public interface Row<T> {
    T read(ResultSet row) throws SQLException;
  }

  private Journal(Path file) throws IOException {
    this.file = file;
    try {
      // As a URI, so that a '?' in the folder's name is not read as the start of options.
      connection =
          JDBC.createConnection("jdbc:sqlite:" + file.toUri().toASCIIString(), new Properties());
    } catch (SQLException e) {
      throw failure(e);
    }
  }

  /** Opens the journal of {@code home}, creating or migrating it as needed. */
  public static Journal open(Home home) throws IOException {
    Path file = Folders.createPrivate(home.state()).resolve("journal.db");
    if (!Files.exists(file)) {
      create(file, new StateFolder(home));
    }
    if (Files.size(file) == 0) {
      throw damaged(file, "the file is empty");
    }
    Journal journal = new Journal(file);
    try {
      journal.script(
          "PRAGMA busy_timeout = 30000; PRAGMA synchronous = FULL; PRAGMA cache_size = -512;"
              + " PRAGMA wal_autocheckpoint = 256; PRAGMA journal_size_limit = 2097152");
      if (journal.version() == 0) {
        throw damaged(file, "it is not a wpkg journal");
      }
      journal.migrate();
      // One that was salvaged from a dump has lost this.
      journal.script("PRAGMA journal_mode = WAL");
      return journal;
    } catch (IOException e) {
      journal.close();
      throw e;
    }
  }

  /** Reads the whole file, and fails with advice if it is damaged. */
  public void check() throws IOException {
    String result = query("PRAGMA quick_check(1)", row -> row.getString(1)).get(0);
    if (!result.equals("ok")) {
      throw damaged(file, result.replace('\n', ' '));
    }
  }

  @Override
  public synchronized void close() throws IOException {
    try {
      connection.close();
    } catch (SQLException e) {
      throw failure(e);
    }
  }

  @Internal
  public synchronized <T> List<T> query(String sql, Row<T> reader, @Nullable Object... values)
      throws IOException {
    try (ResultSet rows = bind(sql, values).executeQuery()) {
      List<T> results = new ArrayList<>();
      while (rows.next()) {
        results.add(reader.read(rows));
      }
      return results;
    } catch (SQLException e) {
      forget(sql, e);
      throw failure(e);
    }
  }

  @Internal
  public <T> Optional<T> first(String sql, Row<T> reader, @Nullable Object... values)
      throws IOException {
    return query(sql, reader, values).stream().findFirst();
  }

  @Internal
  public long count(String sql, @Nullable Object... values) throws IOException {
    return query(sql, row -> row.getLong(1), values).get(0);
  }

  /** Returns how many rows changed. */
  @Internal
  public synchronized int update(String sql, @Nullable Object... values) throws IOException {
    try {
      return bind(sql, values).executeUpdate();
    } catch (SQLException e) {
      forget(sql, e);
      throw failure(e);
    }
  }

  /** Runs {@code work} as one transaction, during which no other thread or process writes. */
  @Internal
  public synchronized <T> T transaction(Work<T> work) throws IOException {
    if (inTransaction) {
      return work.run();
    }
    update("BEGIN IMMEDIATE");
    inTransaction = true;
    try {
      T result = work.run();
      update("COMMIT");
      return result;
    } catch (IOException | RuntimeException | Error e) {
      try {
        update("ROLLBACK");
      } catch (IOException alreadyRolledBack) {
        e.addSuppressed(alreadyRolledBack);
      }
      throw e;
    } finally {
      inTransaction = false;
    }
  }

  /** Builds the journal under another name, so that a file named journal.db is always whole. */
  private static void create(Path file, StateFolder state) throws IOException {
    if (state.holdsJobs() && !Files.exists(file)) {
      throw damaged(file, "the file is missing, but the folder holds jobs");
    }
    Path draft = Files.createTempFile(Folders.parent(file), ".journal-", ".tmp");
    try {
      try (Journal journal = new Journal(draft)) {
        journal.migrate();
        journal.script("PRAGMA journal_mode = WAL");
      }
      Durable.sync(draft);
      Files.createLink(file, draft);
      Durable.sync(Folders.parent(file));
    } catch (FileAlreadyExistsException anotherProcessWasFirst) {
      Durable.sync(file);
    } finally {
      Files.delete(draft);
    }
  }

  private void migrate() throws IOException {
    int latest = JournalSchema.STEPS.size();
    if (version() > latest) {
      throw new IOException(
          file
              + " has format "
              + version()
              + ", and this wpkg reads up to "
              + latest
              + ". Install the newer wpkg again.");
    }
    if (version() < latest) {
      transaction(
          () -> {
            for (String step : JournalSchema.STEPS.subList(version(), latest)) {
              script(step);
            }
            script("PRAGMA user_version = " + latest);
            return latest;
          });
    }
  }

  private int version() throws IOException {
    return (int) count("PRAGMA user_version");
  }

  private synchronized void script(String sql) throws IOException {
    try (Statement statement = connection.createStatement()) {
      statement.executeUpdate(sql);
    } catch (SQLException e) {
      throw failure(e);
    }
  }

  private PreparedStatement bind(String sql, @Nullable Object... values) throws SQLException {
    PreparedStatement statement = statements.get(sql);
    if (statement == null) {
      statement = connection.prepareStatement(sql);
      statements.put(sql, statement);
    }
    for (int i = 0; i < values.length; i++) {
      statement.setObject(i + 1, values[i]);
    }
    return statement;
  }

  /** The driver finalises a statement that failed, so it must be prepared anew. */
  private void forget(String sql, SQLException failure) {
    PreparedStatement statement = statements.remove(sql);
    try {
      if (statement != null) {
        statement.close();
      }
    } catch (SQLException e) {
      failure.addSuppressed(e);
    }
  }

  private IOException failure(SQLException e) {
    String message = Failures.reason(e);
    boolean corrupt = message.contains("SQLITE_CORRUPT") || message.contains("SQLITE_NOTADB");
    return corrupt
        ? damaged(file, message)
        : new IOException("cannot use the journal " + file + ": " + message, e);
  }

  private static IOException damaged(Path file, String how) {
    return new IOException(
        "the journal "
            + file
            + " is damaged: "
            + how
            + ". Restore it from a backup, or salvage it as docs/how-to/troubleshooting.md shows. "
            + "To start afresh, move the whole folder "
            + Folders.parent(file)
            + " away; the device then forgets which package ids have run.");
  }
}
