package dev.wpkg.cli;

import dev.wpkg.daemon.Service;
import dev.wpkg.job.Device;
import java.io.IOException;
import java.util.concurrent.Callable;
import java.util.concurrent.CountDownLatch;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "serve",
    description = "Runs the daemon. Prints `wpkgd ready` once every listener is up.",
    footer = {"", "Example:", "  wpkg serve --home ./device --set listen=0.0.0.0"})
final class ServeCommand implements Callable<Integer> {
  private static final Logger LOG = LoggerFactory.getLogger(ServeCommand.class);

  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException, InterruptedException {
    Log.showSteps();
    CountDownLatch stop = new CountDownLatch(1);
    try (Interrupts interrupts = new Interrupts(stop::countDown)) {
      try (Device device = options.open()) {
        device.becomeDaemon();
        Service service = new Service(device);
        try {
          service.start();
          Terminal.out.println("wpkgd ready");
          stop.await();
        } finally {
          service.stop();
        }
      }
      LOG.info("stopped");
      return interrupts.exitWith(0);
    }
  }
}
