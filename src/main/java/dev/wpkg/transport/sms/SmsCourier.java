package dev.wpkg.transport.sms;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.job.Delivery;
import dev.wpkg.job.Device;
import dev.wpkg.job.Parcel;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.LocalDate;
import java.time.ZoneOffset;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Delivers to {@code sms://NUMBER}, within the daily limit. gammu's report stays until the journal
 * knows the outcome, so a message that went out while the daemon was killed is not sent again.
 */
final class SmsCourier {
  private static final String TOPIC = "sms";
  private static final String SENT_TODAY = "sent";

  private final Device device;
  private final GammuModem modem;
  private final Path reports;

  /** The reports that this daemon has acted on. Another call for one of them is a retry. */
  private final Set<Path> concluded = ConcurrentHashMap.newKeySet();

  SmsCourier(Device device, GammuModem modem, Path work) throws IOException {
    this.device = device;
    this.modem = modem;
    reports = Folders.createPrivate(work.resolve("reports"));
  }

  void deliver(Parcel parcel) throws IOException {
    PhoneNumber to =
        PhoneNumber.find(parcel.address().host())
            .orElseThrow(
                () ->
                    new Undeliverable(
                        "it names no phone number. Write sms://+358401234567, or start a message with To: +358401234567 and an empty line."));
    String text = SmsText.of(parcel);
    Path report = reports.resolve(parcel.delivery().number() + " " + parcel.delivery().job());
    modem.use(
        () -> {
          if (concluded.remove(report)
              || !Files.exists(report)
              || !SendReport.isSent(new String(Files.readAllBytes(report), UTF_8))) {
            send(to, text, report);
          }
          concluded.add(report);
        });
  }

  void dropOldReports() throws IOException {
    for (Path report : Folders.list(reports)) {
      String name = Folders.name(report);
      if (device.deliveries().of(name.substring(name.indexOf(' ') + 1)).stream()
          .noneMatch(
              delivery ->
                  delivery.state() == Delivery.State.PENDING
                      && name.startsWith(delivery.number() + " "))) {
        Files.delete(report);
        concluded.remove(report);
      }
    }
  }

  /** It is counted first, so that no crash lets more go out than the limit. */
  private void send(PhoneNumber to, String text, Path report) throws IOException {
    String today = LocalDate.ofInstant(device.clock().instant(), ZoneOffset.UTC) + " ";
    int sent =
        device
            .marks()
            .get(TOPIC, SENT_TODAY)
            .filter(mark -> mark.startsWith(today))
            .map(mark -> Integer.parseInt(mark.substring(today.length())))
            .orElse(0);
    int limit = device.settings().get(SmsSettings.DAILY_LIMIT);
    if (sent >= limit) {
      throw new Undeliverable(
          "today's limit of "
              + limit
              + " messages is used up. Raise sms.daily-limit, or retry tomorrow.");
    }
    if (Host.program("gammu").isEmpty()) {
      throw new IOException(GammuModem.MISSING);
    }
    device.marks().put(TOPIC, SENT_TODAY, today + (sent + 1));
    SendReport outcome = modem.send(to, text, report);
    if (!outcome.mayHaveCost()) {
      device.marks().put(TOPIC, SENT_TODAY, today + sent);
    }
    outcome.requireSent();
  }
}
