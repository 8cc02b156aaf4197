package dev.wpkg.cli;

import dev.wpkg.daemon.Service;
import dev.wpkg.daemon.routes.ShippedRoutes;
import dev.wpkg.job.Device;
import dev.wpkg.os.Exec;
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
    Log.showSteps();
    // This opens every jar now, so that an upgrade can replace them under the running daemon.
    Collections.list(ClassLoader.getSystemResources("META-INF/MANIFEST.MF"));
    CompletableFuture<End> end = new CompletableFuture<>();
    try (StopSignals interrupts = new StopSignals(() -> end.obtrudeValue(End.STOP))) {
      serve(end);
      LOG.info(end.join() == End.STOP ? "stopped" : "restarting");
      if (end.join() == End.RESTART) {
        List<String> command =
            new ArrayList<>(spec.root().commandLine().getParseResult().originalArgs());
        command.add(0, System.getProperty("wpkg.launcher", "/usr/bin/wpkg"));
        Exec.replaceWith(command);
      }
      return interrupts.exitWith(0);
    }
  }

  private void serve(CompletableFuture<End> end) throws IOException, InterruptedException {
    options.home().reclaim();
    ShippedRoutes routes = new ShippedRoutes(options.home());
    try (Device device = options.open()) {
      device.becomeDaemon();
      Service service = new Service(device, () -> end.complete(End.RESTART), routes);
      try {
        service.start();
        Terminal.out.println("wpkgd ready");
        end.join();
      } finally {
        service.stop();
      }
    }
  }
}
