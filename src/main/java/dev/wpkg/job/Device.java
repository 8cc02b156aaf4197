package dev.wpkg.job;

import dev.wpkg.api.Internal;
import dev.wpkg.job.journal.JobStore;
import dev.wpkg.job.journal.JobTable;
import dev.wpkg.job.journal.KeptBases;
import dev.wpkg.job.journal.KeptChanges;
import dev.wpkg.job.journal.ProcessLocks;
import dev.wpkg.job.journal.StateFolder;
import dev.wpkg.job.lifecycle.BaseKeeper;
import dev.wpkg.job.lifecycle.JobFinisher;
import dev.wpkg.job.lifecycle.JobRecovery;
import dev.wpkg.job.lifecycle.JobRehearsal;
import dev.wpkg.job.lifecycle.JobScheduler;
import dev.wpkg.job.lifecycle.JobScripts;
import dev.wpkg.job.lifecycle.JobStages;
import dev.wpkg.job.lifecycle.JobUndo;
import dev.wpkg.job.lifecycle.LocalRunner;
import dev.wpkg.job.lifecycle.Reboots;
import dev.wpkg.job.lifecycle.ReceiptSigner;
import dev.wpkg.job.lifecycle.ReplyAddressing;
import dev.wpkg.job.lifecycle.Transaction;
import dev.wpkg.job.service.ServiceSteps;
import dev.wpkg.os.Threads;
import dev.wpkg.sandbox.Sandbox;
import dev.wpkg.sandbox.commit.Checkpoints;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import dev.wpkg.trust.DeviceKeys;
import dev.wpkg.trust.Ledger;
import dev.wpkg.trust.Policy;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Clock;
import java.time.Duration;
import java.util.Map;

/**
 * Everything about one device's jobs, wired together. The daemon and the commands each open one.
 */
public final class Device implements Closeable {
  private final Home home;
  private final Settings settings;
  private final Facts facts;
  private final ProcessLocks locks;
  private final JobStore records;
  private final DeviceKeys keys;
  private final Policy policy;
  private final Sandbox sandbox;
  private final Intake intake;
  private final Sources sources;
  private final AdmissionCheck admission;
  private final JobControl control;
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
            new JobTable(journal, events, locks.self()),
            history,
            deliveries,
            outbox,
            new JournalLedger(journal),
            new KeptChanges(home, settings),
            state,
            new Room(home, settings),
            events,
            clock);
    keys = new DeviceKeys(home);
    policy = new Policy(home, settings, facts, clock);
    sandbox = new Sandbox(home, settings);
    JobScheduler scheduler = new JobScheduler(locks);
    admission = new AdmissionCheck(policy, sandbox, home, settings);
    JobScripts scripts = new JobScripts(sandbox, records, facts, home);
    ServiceSteps services = new ServiceSteps(settings, home);
    Checkpoints checkpoints = Checkpoints.fromSystemProperty();
    Transaction transaction =
        new Transaction(records, home, sandbox, scripts, services, checkpoints);
    BaseKeeper bases = new BaseKeeper(new KeptBases(home, settings), records.room());
    JobFinisher finisher =
        new JobFinisher(
            records,
            new ReplyAddressing(policy, settings),
            new JobUndo(records, services, checkpoints),
            new ReceiptSigner(keys, state, settings),
            bases,
            facts,
            settings);
    JobRecovery recovery =
        new JobRecovery(records, locks, finisher, transaction, sandbox, new Reboots(settings));
    intake = new Intake(records, finisher);
    sources = new Sources(intake);
    control = new JobControl(records, finisher);
    JobRehearsal rehearsal = new JobRehearsal(records, home, scripts, sandbox);
    JobStages stages =
        new JobStages(
            records,
            home,
            settings,
            policy,
            sandbox,
            scheduler,
            admission,
            transaction,
            rehearsal,
            recovery,
            finisher,
            bases);
    pipeline = new Pipeline(stages);
    dispatcher = new Dispatcher(deliveries, settings);
    localRuns =
        new LocalRuns(
            new LocalRunner(
                records, home, facts, intake, stages, rehearsal, scheduler, locks.self()));
    upkeep = new Upkeep(records, locks, scheduler, recovery, control, settings);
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

  /**
   * Returns the fields {@code recipient}, {@code receiptKey} and {@code signsReceipts}. The first
   * call ever makes the keys; later ones are cheap. It never fails: an unusable key is null.
   */
  @Internal
  public Json identity() {
    return keys.describe().put("signsReceipts", settings.get(JobSettings.SIGN_RECEIPTS));
  }

  @Internal
  public PackageOpener opener() {
    return new PackageOpener(home, settings, policy);
  }

  /** Tells whether an unfinished job has a {@code %wpkg-reply-key}, so that its diff is secret. */
  @Internal
  public boolean hidesOutputOf(Job job) throws IOException {
    return records.jobs().hidesOutput(job.id());
  }

  public Policy policy() {
    return policy;
  }

  @Internal
  public AdmissionCheck admission() {
    return admission;
  }

  @Internal
  public JobControl control() {
    return control;
  }

  public Ledger ledger() {
    return records.ledger();
  }

  @Internal
  public Map<String, Long> sequences(int most) throws IOException {
    return records.ledger().sequences(most);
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
