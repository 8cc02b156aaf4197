package dev.wpkg.job;

import dev.wpkg.api.Internal;
import dev.wpkg.job.journal.JobStore;
import dev.wpkg.job.journal.JobTable;
import dev.wpkg.job.journal.ProcessLocks;
import dev.wpkg.job.journal.StateFolder;
import dev.wpkg.job.lifecycle.JobFinisher;
import dev.wpkg.job.lifecycle.JobRecovery;
import dev.wpkg.job.lifecycle.JobScheduler;
import dev.wpkg.job.lifecycle.JobScripts;
import dev.wpkg.job.lifecycle.JobStages;
import dev.wpkg.job.lifecycle.LocalRunner;
import dev.wpkg.job.lifecycle.Reboots;
import dev.wpkg.job.lifecycle.ReplyAddressing;
import dev.wpkg.os.Threads;
import dev.wpkg.sandbox.Sandbox;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.settings.UsageException;
import dev.wpkg.trust.Ledger;
import dev.wpkg.trust.Policy;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Clock;
import java.time.Duration;

/**
 * Everything about one device's jobs, wired together. The daemon and the commands each open one.
 */
public final class Device implements Closeable {
  private final Home home;
  private final Settings settings;
  private final Facts facts;
  private final ProcessLocks locks;
  private final JobStore records;
  private final Policy policy;
  private final Sandbox sandbox;
  private final Intake intake;
  private final Sources sources;
  private final Pipeline pipeline;
  private final Dispatcher dispatcher;
  private final LocalRuns localRuns;
  private final Upkeep upkeep;

  private Device(Home home, Settings settings, Clock clock, Journal journal) throws IOException {
    this.home = home;
    this.settings = settings;
    StateFolder state = new StateFolder(home);
    state.create();
    facts = Facts.of(settings);
    locks = new ProcessLocks(home);
    Events events = new Events();
    History history = new History(journal, state, events);
    Deliveries deliveries = new Deliveries(journal, history, state, clock);
    Outbox outbox = new Outbox(home, journal, history);
    outbox.ensure();
    home.create();
    records =
        new JobStore(
            journal,
            new JobTable(journal, locks.self()),
            history,
            deliveries,
            outbox,
            new JournalLedger(journal),
            state,
            new Room(home, settings),
            events,
            clock);
    policy = new Policy(home, settings, facts, clock);
    sandbox = new Sandbox(home, settings);
    JobScheduler scheduler = new JobScheduler(locks);
    JobScripts scripts = new JobScripts(sandbox, events, facts, home);
    JobFinisher finisher =
        new JobFinisher(records, new ReplyAddressing(policy, settings), facts, settings);
    JobRecovery recovery =
        new JobRecovery(records, locks, finisher, scripts, new Reboots(settings));
    intake = new Intake(records, finisher);
    sources = new Sources(intake);
    JobStages stages =
        new JobStages(
            records, home, settings, policy, sandbox, scheduler, scripts, recovery, finisher);
    pipeline = new Pipeline(stages);
    dispatcher = new Dispatcher(deliveries, settings);
    localRuns =
        new LocalRuns(
            new LocalRunner(
                records, home, facts, intake, stages, scripts, scheduler, locks.self()));
    upkeep = new Upkeep(records, locks, scheduler, recovery, settings);
  }

  /** Opens the device in {@code home}, creating its folders and journal if they are new. */
  public static Device open(Home home, Settings settings, Clock clock) throws IOException {
    new Room(home, settings).freeReserveIfDiskFull();
    Journal journal = Journal.open(home);
    try {
      return new Device(home, settings, clock, journal);
    } catch (IOException | RuntimeException e) {
      journal.close();
      throw e;
    }
  }

  /** Makes this process the state folder's one daemon, or throws {@link UsageException}. */
  public void becomeDaemon() throws IOException {
    // A `wpkg status` holds the lock for an instant while it looks.
    for (int attempt = 0; locks.tryLock(ProcessLocks.DAEMON, false) == null; attempt++) {
      if (attempt == 5) {
        throw new UsageException(
            "another daemon is using " + home.state() + ". Stop it, or pass another --home.");
      }
      Threads.sleep(Duration.ofMillis(50));
    }
    // A request from before this start has been met by it.
    Files.deleteIfExists(Signals.folder(home).resolve(Signals.RESTART));
  }

  public boolean hasDaemon() throws IOException {
    return locks.isHeld(ProcessLocks.DAEMON);
  }

  public Home home() {
    return home;
  }

  public Settings settings() {
    return settings;
  }

  public Facts facts() {
    return facts;
  }

  public Clock clock() {
    return records.clock();
  }

  public Intake intake() {
    return intake;
  }

  @Internal
  public Sources sources() {
    return sources;
  }

  public History history() {
    return records.history();
  }

  public Events events() {
    return records.events();
  }

  public Outbox outbox() {
    return records.outbox();
  }

  public Deliveries deliveries() {
    return records.deliveries();
  }

  public Dispatcher dispatcher() {
    return dispatcher;
  }

  public Marks marks() {
    return new Marks(records.journal());
  }

  public Room room() {
    return records.room();
  }

  public Policy policy() {
    return policy;
  }

  @Internal
  public AdmissionCheck admission() {
    return new AdmissionCheck(policy, sandbox);
  }

  public Ledger ledger() {
    return records.ledger();
  }

  public Sandbox sandbox() {
    return sandbox;
  }

  public Pipeline pipeline() {
    return pipeline;
  }

  public LocalRuns localRuns() {
    return localRuns;
  }

  public Upkeep upkeep() {
    return upkeep;
  }

  @Override
  public void close() throws IOException {
    try (locks) {
      records.journal().close();
    }
  }
}
