package dev.wpkg.transport.ssh;

import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.os.Threads;
import java.io.IOException;
import java.io.InputStream;
import java.io.InterruptedIOException;
import java.io.OutputStream;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Runs the real rsync in server mode, in a sandbox that holds only a folder made for this call. */
final class Rsync {
  static final String MISSING =
      "rsync is not installed on the device. Install it there (apt install rsync), or use scp.";

  /** Where the sandbox shows the call's folder. */
  static final Path STAGE = Path.of("/wpkg");

  private static final Logger LOG = LoggerFactory.getLogger(Rsync.class);
  private static final Duration WATCH_EVERY = Duration.ofMillis(50);
  private static final int TURNS_TO_TIDY_UP = 100;

  private final SshCall call;

  /** One direction of transfer. */
  interface Transfer {
    /** Fills the call's folder, and returns the arguments that follow the client's options. */
    List<String> prepare() throws IOException;

    /** Returns other folders that rsync may read, by their paths in the sandbox. */
    default Map<Path, Path> readable() {
      return Map.of();
    }

    /** Is called while rsync runs, and throws to stop it. */
    default void watch() throws IOException {}

    /** Acts on what rsync has left. Its client sees success only if this returns. */
    void finish(int exitCode) throws IOException;
  }

  Rsync(SshCall call) {
    this.call = call;
  }

  int serve(List<String> arguments) throws IOException {
    RsyncRequest request = RsyncRequest.read(arguments, call.in());
    Path program = Host.program("rsync").orElseThrow(() -> new IOException(MISSING));
    Path stage = Folders.createPrivate(call.station().uploads().scratch());
    try {
      Transfer transfer =
          request.sending()
              ? new RsyncPull(call.view(), request, stage)
              : new RsyncPush(call.view(), request, stage);
      List<String> command = new ArrayList<>(List.of(program.toString(), "--server"));
      command.addAll(request.options());
      command.addAll(transfer.prepare());
      Process rsync =
          call.station()
              .device()
              .sandbox()
              .confine(command, transfer.readable(), Map.of(STAGE, stage))
              .start();
      int exitCode = attend(rsync, transfer);
      transfer.finish(exitCode);
      return exitCode;
    } finally {
      Folders.delete(stage);
    }
  }

  private int attend(Process rsync, Transfer transfer) throws IOException {
    Threads.start("ssh-rsync-in", () -> feed(rsync));
    List<Thread> relays =
        List.of(
            Threads.start("ssh-rsync-out", () -> relay(rsync.getInputStream(), false)),
            Threads.start("ssh-rsync-err", () -> relay(rsync.getErrorStream(), true)));
    try {
      int turnsAlone = 0;
      while (!rsync.waitFor(WATCH_EVERY.toMillis(), TimeUnit.MILLISECONDS)) {
        transfer.watch();
        if (call.isGone() && ++turnsAlone > TURNS_TO_TIDY_UP) {
          rsync.destroyForcibly();
        }
      }
      for (Thread relay : relays) {
        relay.join();
      }
      return rsync.exitValue();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("interrupted while rsync ran");
    } finally {
      rsync.destroyForcibly().onExit().join();
    }
  }

  private void feed(Process rsync) {
    InputStream in = call.in();
    try (OutputStream out = rsync.getOutputStream()) {
      byte[] buffer = new byte[1 << 16];
      for (int read = in.read(buffer); read >= 0; read = in.read(buffer)) {
        out.write(buffer, 0, read);
        out.flush();
      }
    } catch (IOException | IllegalStateException e) {
      LOG.debug("ssh: rsync's input ended: {}", Failures.reason(e));
    }
  }

  private void relay(InputStream from, boolean error) {
    try (from) {
      call.relay(from, error);
    } catch (IOException | IllegalStateException e) {
      LOG.debug("ssh: rsync's output ended: {}", Failures.reason(e));
    }
  }
}
