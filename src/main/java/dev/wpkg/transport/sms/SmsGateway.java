package dev.wpkg.transport.sms;

import dev.wpkg.job.Parcel;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Failures;
import dev.wpkg.os.FolderEvents;
import dev.wpkg.os.Folders;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Station;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;

/** A gateway that is on: it polls the modem and watches {@code sms/out}. */
final class SmsGateway {
  private final Station station;
  private final Path device;
  private final SmsFolders folders;
  private final GammuModem modem;
  private final IncomingSms incoming;
  private final OutgoingSms outgoing;
  private final SmsCourier courier;
  private final FolderEvents events;
  private final Chores polls = new Chores("sms-modem");
  private final Chores files = new Chores("sms-out");
  private volatile boolean stopped;
  private boolean up;

  SmsGateway(Station station, Path device) throws IOException {
    this.station = station;
    this.device = device;
    Path work = Folders.createPrivate(station.home().state().resolve("gammu"));
    folders = new SmsFolders(station.home());
    modem = new GammuModem(device, station.settings().get(SmsSettings.BAUD), work);
    incoming = new IncomingSms(station.device(), modem, folders.in());
    outgoing = new OutgoingSms(station.device(), folders.out(), work);
    courier = new SmsCourier(station.device(), modem, work);
    events =
        new FolderEvents(
            folders.out(),
            new FolderEvents.Listener() {
              @Override
              public void changed(String name, FolderEvents.Kind kind) {
                if (kind != FolderEvents.Kind.CREATED) {
                  rescan();
                }
              }

              @Override
              public void rescan() {
                // The pause lets the kernel stop counting the writer whose close this is.
                files.after(Duration.ofMillis(50), SmsGateway.this::collect);
              }
            });
  }

  void start() throws IOException {
    folders.adopt();
    folders.ensure();
    Duration interval = station.settings().get(SmsSettings.INTERVAL);
    report(Health.State.WAITING, "asking the modem at " + device);
    files.soon(this::collect);
    files.every(interval, this::collect);
    polls.soon(this::poll);
    polls.every(interval, this::poll);
  }

  void deliver(Parcel parcel) throws IOException {
    courier.deliver(parcel);
  }

  void stop() {
    stopped = true;
    events.close();
    modem.stop();
    files.stop();
    polls.stop();
  }

  private void collect() throws IOException {
    folders.ensure();
    events.renew();
    outgoing.collect();
  }

  private void poll() {
    try {
      folders.ensure();
      modem.use(
          () -> {
            courier.dropOldReports();
            incoming.poll();
          });
      report(Health.State.UP, "modem at " + device + ", messages in " + folders.link());
      if (!up) {
        station.device().dispatcher().wake(SmsTransport.NAME);
      }
      up = true;
    } catch (IOException e) {
      up = false;
      report(modem.isPresent() ? Health.State.FAILED : Health.State.WAITING, Failures.reason(e));
    }
  }

  private void report(Health.State state, String detail) {
    if (!stopped) {
      station.health().report(SmsTransport.NAME, state, detail);
    }
  }
}
