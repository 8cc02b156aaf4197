package dev.wpkg.job.journal;

import dev.wpkg.api.Internal;
import java.util.List;

/**
 * The journal's tables. Step N takes a journal from version N to N + 1; released steps never
 * change.
 */
@Internal
public final class JournalSchema {
  public static final List<String> STEPS =
      List.of(
          """
      CREATE TABLE jobs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        name TEXT NOT NULL,
        stem TEXT NOT NULL,
        source TEXT NOT NULL,
        authenticated INTEGER NOT NULL,
        peer TEXT NOT NULL,
        way_back TEXT,
        arrival_key TEXT UNIQUE,
        received_at INTEGER NOT NULL,
        state TEXT NOT NULL,
        owner INTEGER,
        plan TEXT,
        status TEXT,
        published INTEGER NOT NULL DEFAULT 0,
        kept_bytes INTEGER NOT NULL DEFAULT 0,
        receipt TEXT);
      CREATE INDEX jobs_by_stem ON jobs (stem);
      CREATE INDEX jobs_by_age ON jobs (received_at, kept_bytes);
          CREATE INDEX jobs_open ON jobs (state) WHERE published = 0;
      CREATE TABLE deliveries (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        job TEXT NOT NULL,
        address TEXT NOT NULL,
        files TEXT NOT NULL,
        with_receipt INTEGER NOT NULL,
        state TEXT NOT NULL,
        attempts INTEGER NOT NULL DEFAULT 0,
        waited_ms INTEGER NOT NULL DEFAULT 0,
        reason TEXT,
        updated_at INTEGER NOT NULL);
      CREATE INDEX deliveries_by_job ON deliveries (job);
      CREATE INDEX deliveries_by_state ON deliveries (state, address);
      CREATE TABLE outbox (name TEXT PRIMARY KEY, job TEXT NOT NULL) WITHOUT ROWID;
      CREATE INDEX outbox_by_job ON outbox (job);
      CREATE TABLE marks (
        topic TEXT NOT NULL,
        name TEXT NOT NULL,
        value TEXT NOT NULL,
        PRIMARY KEY (topic, name)) WITHOUT ROWID;
      """);

  private JournalSchema() {}
}
