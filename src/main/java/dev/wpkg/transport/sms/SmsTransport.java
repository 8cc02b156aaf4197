package dev.wpkg.transport.sms;

import dev.wpkg.api.Internal;
import dev.wpkg.job.Courier;
import dev.wpkg.job.Parcel;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.Transport;
import dev.wpkg.trust.Policy;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The SMS gateway. While it is off, {@code sms://} is free for an operator's own route. */
@Internal
public final class SmsTransport implements Transport {
  static final String NAME = "sms";

  private final Station station;
  private volatile @Nullable SmsGateway gateway;

  public SmsTransport(Station station) {
    this.station = station;
  }

  /** Says what keeps the modem from working, and each word from running. It opens no port. */
  public static List<Finding> diagnose(Home home, Settings settings) {
    Optional<Path> device = settings.get(SmsSettings.DEVICE);
    if (device.isEmpty()) {
      return List.of();
    }
    List<Finding> findings = new ArrayList<>();
    if (Host.program("gammu").isEmpty()) {
      findings.add(Finding.warning(NAME, GammuModem.MISSING));
    }
    if (!Files.isWritable(device.get())) {
      findings.add(
          Finding.warning(
              NAME,
              "cannot write to " + device.get() + ". Plug the modem in, or change sms.device."));
    }
    try {
      Map<String, Path> words = SmsWords.packages(home);
      Policy policy = new Policy(home, settings, Facts.of(settings), Clock.systemUTC());
      for (Path file : words.values()) {
        SmsWords.objection(file, settings, policy::screen)
            .ifPresent(
                why ->
                    findings.add(Finding.warning(NAME, file + " cannot run: " + why.getMessage())));
      }
      if (!words.isEmpty() && settings.get(SmsSettings.ALLOW).isEmpty()) {
        findings.add(
            Finding.warning(NAME, "no one may send a word. Put their numbers in sms.allow."));
      }
      if (findings.isEmpty()) {
        findings.add(
            Finding.ok(
                NAME,
                words.isEmpty()
                    ? "no words in " + SmsWords.folder(home)
                    : "words: " + String.join(", ", words.keySet())));
      }
    } catch (IOException e) {
      findings.add(Finding.warning(NAME, Failures.reason(e)));
    }
    return findings;
  }

  @Override
  public String name() {
    return NAME;
  }

  @Override
  public void start() throws IOException {
    Optional<Path> device = station.settings().get(SmsSettings.DEVICE);
    if (device.isEmpty()) {
      station.health().report(NAME, Health.State.OFF, "sms.device is not set");
      return;
    }
    SmsGateway started = new SmsGateway(station, device.get());
    gateway = started;
    started.start();
  }

  @Override
  public List<Courier> couriers() {
    return station.settings().get(SmsSettings.DEVICE).isEmpty()
        ? List.of()
        : List.of(new ByGateway());
  }

  @Override
  public void stop() {
    SmsGateway running = gateway;
    if (running != null) {
      running.stop();
    }
  }

  private final class ByGateway implements Courier {
    @Override
    public Set<String> schemes() {
      return Set.of(NAME);
    }

    @Override
    public void deliver(Parcel parcel) throws IOException {
      SmsGateway running = gateway;
      if (running == null) {
        throw new IOException("the SMS gateway did not start. See `wpkg status`.");
      }
      running.deliver(parcel);
    }
  }
}
