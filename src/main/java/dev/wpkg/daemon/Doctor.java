package dev.wpkg.daemon;

import dev.wpkg.job.Device;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Host;
import dev.wpkg.sandbox.Sandbox;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Units;
import dev.wpkg.transport.Health;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.time.Clock;
import java.util.ArrayList;
import java.util.List;

/** Finds what is missing on this machine, and says how to fix it. */
public final class Doctor {
  private Doctor() {}

  public static List<Finding> examine(Home home, Settings settings) {
    List<Finding> findings = new ArrayList<>();
    findings.add(Finding.ok("java", Runtime.version().toString()));
    boolean running = false;
    try (Device device = Device.open(home, settings, Clock.systemUTC())) {
      device.upkeep().checkJournal();
      findings.add(Finding.ok("journal", "whole, in " + home.state()));
      findings.add(
          device.room().available() > 0
              ? Finding.ok("disk", Units.size(device.room().available()) + " free for packages")
              : Finding.problem(
                  "disk",
                  "no room for packages in "
                      + home.state()
                      + ". Free some space, or lower limits.keep-free."));
      running = device.hasDaemon();
      if (running) {
        Health.read(home).stream()
            .filter(report -> report.state() == Health.State.FAILED)
            .forEach(report -> findings.add(Finding.warning(report.name(), report.detail())));
      }
    } catch (IOException | UsageException e) {
      findings.add(Finding.problem("state", Failures.reason(e)));
    }
    findings.addAll(new Sandbox(home, settings).diagnose());
    if (!running) {
      Catalog.ports()
          .forEach(
              port ->
                  settings
                      .get(port)
                      .ifPresent(number -> findings.add(tryPort(settings, port.key(), number))));
    }
    findings.add(program("openssl", "openssl", "FTPS and HTTPS"));
    findings.add(
        program("ssh-keygen", "openssh-client", "signing with an agent, a token or a passphrase"));
    findings.addAll(Catalog.diagnose(home, settings));
    return findings;
  }

  private static Finding tryPort(Settings settings, String key, int port) {
    try (ServerSocket socket = new ServerSocket()) {
      socket.bind(new InetSocketAddress(settings.get(DeviceSettings.LISTEN), port));
      return Finding.ok(key, port + " is free");
    } catch (IOException e) {
      return Finding.warning(
          key,
          "cannot listen on "
              + port
              + ": "
              + Failures.reason(e)
              + ". Set "
              + key
              + " to a free port, or to off.");
    }
  }

  private static Finding program(String name, String debianPackage, String use) {
    return Host.program(name)
        .map(path -> Finding.ok(name, path.toString()))
        .orElseGet(
            () ->
                Finding.warning(
                    name,
                    "missing, and needed for "
                        + use
                        + ". Install it: apt-get install "
                        + debianPackage));
  }
}
