package dev.wpkg.daemon;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.api.Internal;
import dev.wpkg.daemon.routes.CamelRoutes;
import dev.wpkg.daemon.routes.ShippedRoutes;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.Packer;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Signature;
import dev.wpkg.format.signature.SigningKey;
import dev.wpkg.job.Device;
import dev.wpkg.job.JobEvent;
import dev.wpkg.job.JobSettings;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.os.IdleMemory;
import dev.wpkg.sandbox.SandboxSettings;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Setting;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.DropFolder;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Transport;
import dev.wpkg.trust.Sender;
import dev.wpkg.trust.Signers;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Runs a few jobs on a scratch device soon after the start, so that Java has loaded and linked a
 * job's code before the first real one comes. That may be days later.
 *
 * <p>The scratch device has its own journal, keys and routes, and no listener. The real one records
 * nothing, and its operator's routes see nothing. A real job ends the warm-up.
 */
@Internal
public final class WarmUp implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(WarmUp.class);
  private static final Duration DELAY = Duration.ofMillis(500);
  private static final Duration LONGEST_JOB = Duration.ofMinutes(1);
  private static final long ROOM_NEEDED = 16 << 20;
  private static final int PLAIN_JOBS = 6;

  private final Device device;
  private final List<Transport> transports;
  private final String mark = UUID.randomUUID().toString();
  private final Chores chores = new Chores("warm-up");
  private final BlockingQueue<Receipt> receipts = new LinkedBlockingQueue<>();
  private volatile boolean over;

  WarmUp(Device device, List<Transport> transports) {
    this.transports = transports;
    this.device = device;
  }

  /** Returns a word that the scratch jobs' log lines hold, and that no sender can guess. */
  public String mark() {
    return mark;
  }

  public void start() {
    Path leftovers = device.home().state().resolve("warm-up");
    boolean wanted = device.settings().get(JobSettings.WARM_UP);
    if (!wanted && !Files.exists(leftovers)) {
      return;
    }
    over = !wanted;
    device
        .events()
        .subscribe(
            event -> {
              if (event instanceof JobEvent.Queued) {
                over = true;
              }
            });
    chores.after(DELAY, () -> attempt(leftovers));
  }

  @Override
  public void close() {
    over = true;
    chores.stop();
  }

  /** A failure here only leaves the first job slower. That job will name the cause. */
  private void attempt(Path folder) {
    try {
      Folders.delete(folder);
      try {
        boolean crowded = !device.pipeline().isIdle() || device.room().available() < ROOM_NEEDED;
        if (!over && !crowded) {
          runJobs(Folders.createPrivate(folder).toRealPath());
        }
        LOG.info("warm-up: {}", over || crowded ? "left out" : "done");
      } finally {
        Folders.delete(folder);
      }
    } catch (IOException | Rejection | InterruptedException | RuntimeException e) {
      LOG.info("warm-up: failed: {}", Failures.reason(e));
    }
    releaseMemory();
    // By then Java's compilers have freed their own.
    chores.after(Duration.ofSeconds(10), this::releaseMemory);
  }

  private void releaseMemory() {
    if (device.pipeline().isIdle()) {
      IdleMemory.release();
    }
  }

  private void runJobs(Path folder) throws IOException, Rejection, InterruptedException {
    Home home = Home.at(folder.resolve("home"));
    Settings settings =
        Settings.of(
            Catalog.settings(),
            inherited(SandboxSettings.UID),
            inherited(SandboxSettings.SPARE),
            inherited(SandboxSettings.STAGE_OVERLAY));
    try (Device scratch = Device.open(home, settings, device.clock())) {
      scratch
          .events()
          .subscribe(
              event -> {
                if (event instanceof JobEvent.Finished finished) {
                  receipts.add(finished.receipt());
                }
              });
      // The routes name the transports, and never reach one: nothing starts the deliveries.
      CamelRoutes routes = new CamelRoutes(scratch, transports, new Health(home));
      DropFolder inbox =
          new DropFolder(scratch, home.inbox(), new Sender("inbox", true, ""), other -> {});
      try {
        routes.start(new ShippedRoutes(home), Service.beans(scratch, List.of()));
        scratch.intake().connect(routes::enqueue);
        Service.keepSandboxReady(scratch);
        inbox.start();
        Path plain = pack(folder.resolve("plain"), "%wpkg-prepare:\necho plain\n", null);
        run(plain, home);
        run(signedChange(folder, home), home);
        for (int count = 0; count < PLAIN_JOBS; count++) {
          run(plain, home);
        }
      } finally {
        inbox.stop();
        scratch.pipeline().stop(Duration.ZERO);
        scratch.sandbox().dropSpare();
        routes.stop();
      }
    }
  }

  private String inherited(Setting<?> setting) {
    return setting.key() + "=" + device.settings().get(setting);
  }

  private static Path signedChange(Path folder, Home home) throws IOException, Rejection {
    Path target = Files.createDirectory(folder.resolve("target"));
    Files.writeString(target.resolve("file"), "old\n");
    SigningKey key = SigningKey.parse(new String(SigningKey.generate(), UTF_8));
    Grant grant = new Grant(Grant.Kind.WRITE, target);
    new Signers(home).add("warm-up", key.publicKey(), List.of(grant));
    return pack(
        folder.resolve("signed"),
        "%wpkg-needs: " + grant + "\n%wpkg-prepare:\necho new > '" + target + "/file'\n",
        key);
  }

  private static Path pack(Path folder, String manifest, @Nullable SigningKey key)
      throws IOException, Rejection {
    Files.writeString(
        Files.createDirectory(folder).resolve(Manifest.FILE), "%wpkg-version: 3\n" + manifest);
    Path file = Path.of(folder + ".wpk");
    Packer packer = Packer.of(folder, file);
    try (OutputStream out = Files.newOutputStream(file)) {
      packer.write(out, key == null ? null : signature(packer.listing(), key), false);
    }
    return file;
  }

  private static byte[] signature(byte[] listing, SigningKey key) throws IOException {
    return (new String(listing, UTF_8) + new String(key.sign(listing, Signature.NAMESPACE), UTF_8))
        .getBytes(UTF_8);
  }

  private void run(Path file, Home home) throws IOException, InterruptedException {
    if (over) {
      return;
    }
    Files.move(
        Files.copy(file, home.inbox().resolve(".part")),
        home.inbox().resolve(mark + ".wpk"),
        ATOMIC_MOVE);
    Receipt receipt = receipts.poll(LONGEST_JOB.toSeconds(), TimeUnit.SECONDS);
    if (receipt == null || receipt.status() != Status.SUCCEEDED) {
      throw new IOException(receipt == null ? "a job did not end" : "" + receipt.error());
    }
  }
}
