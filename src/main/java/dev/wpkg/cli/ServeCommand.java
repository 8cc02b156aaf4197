package dev.wpkg.cli;

import dev.wpkg.daemon.Service;
import dev.wpkg.daemon.WarmUp;
import dev.wpkg.daemon.routes.ShippedRoutes;
import dev.wpkg.job.Device;
import dev.wpkg.job.Job;
import dev.wpkg.os.Exec;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.Home;
import dev.wpkg.setup.SettingsListing;
import dev.wpkg.watchdog.SystemdNotifier;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "serve",
    description = "Runs the daemon. Prints `wpkgd ready` once every listener is up.",
    footer = {"", "Example:", "  wpkg serve --home ./device --set listen=0.0.0.0"})
final class ServeCommand implements Callable<Integer> {
  private static final Logger LOG = LoggerFactory.getLogger(ServeCommand.class);

  @Mixin private HomeOptions options;

  @CommandLine.Spec private CommandLine.Model.CommandSpec spec;

  private enum End {
    STOP,
    RESTART
  }

  @Override
  public Integer call() throws IOException, InterruptedException {
    List<String> mover = SystemdNotifier.variableMover(System.getenv());
    if (!mover.isEmpty()) {
      startAgain(mover);
    }
    Log.showSteps();
    SystemdNotifier systemd = new SystemdNotifier(System.getenv());
    systemd.start();
    // This opens every jar now, so that an upgrade can replace them under the running daemon.
    Collections.list(ClassLoader.getSystemResources("META-INF/MANIFEST.MF"));
    CompletableFuture<End> end = new CompletableFuture<>();
    try (StopSignals interrupts = new StopSignals(() -> end.obtrudeValue(End.STOP))) {
      serve(end, systemd);
      LOG.info(end.join() == End.STOP ? "stopped" : "restarting");
      if (end.join() == End.RESTART) {
        startAgain(List.of());
      }
      return interrupts.exitWith(0);
    }
  }

  /** Replaces this process with the same command, after the words {@code wrapper}. */
  private void startAgain(List<String> wrapper) throws IOException {
    List<String> command = new ArrayList<>(wrapper);
    command.add(System.getProperty("wpkg.launcher", "/usr/bin/wpkg"));
    command.addAll(spec.root().commandLine().getParseResult().originalArgs());
    Exec.replaceWith(command);
  }

  private void serve(CompletableFuture<End> end, SystemdNotifier systemd)
      throws IOException, InterruptedException {
    options.home().reclaim();
    ShippedRoutes routes = new ShippedRoutes(options.home());
    try (Device device = options.open()) {
      device.becomeDaemon();
      Service service = new Service(device, () -> end.complete(End.RESTART), routes);
      try (WarmUp warmUp = service.newWarmUp()) {
        SettingsListing.forgetDaemons(device.home());
        SettingsListing listing = SettingsListing.of(device.home(), device.settings());
        service.start();
        publish(listing, device.home());
        Terminal.out.println("wpkgd ready");
        systemd.ready(() -> device.history().count(Job.State.RUNNING));
        Log.hideLinesWith(warmUp.mark());
        warmUp.start();
        systemd.ending(end.join() == End.RESTART);
      } finally {
        service.stop();
      }
    }
  }

  private static void publish(SettingsListing listing, Home home) {
    try {
      listing.saveAsDaemons(home);
    } catch (IOException e) {
      LOG.warn("cannot update `wpkg settings`: {}", Failures.reason(e));
    }
  }
}
