package dev.wpkg.transport.folder;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.util.Objects.requireNonNull;

import dev.wpkg.format.Rejection;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.os.Chores;
import dev.wpkg.os.FolderEvents;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Writers;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Origins;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.Transport;
import dev.wpkg.transport.TransportSettings;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Sends a file {@code F} that another program put in the outbox to the address in {@code F.origin}.
 */
public final class OutboxTransport implements Transport {
  private static final Logger LOG = LoggerFactory.getLogger(OutboxTransport.class);

  private final Station station;
  private final Path folder;
  private final Origins origins;
  private final Chores chores = new Chores("outbox");
  private @Nullable FolderEvents events;

  public OutboxTransport(Station station) {
    this.station = station;
    folder = station.home().outbox();
    origins = new Origins(station.device());
  }

  @Override
  public String name() {
    return "outbox";
  }

  @Override
  public void start() throws IOException {
    events =
        new FolderEvents(
            folder,
            new FolderEvents.Listener() {
              @Override
              public void changed(String name, FolderEvents.Kind kind) {
                String file = withoutSuffix(name);
                if (kind != FolderEvents.Kind.CREATED
                    && !name.startsWith(".")
                    && Files.exists(folder.resolve(file + Origins.SUFFIX))) {
                  // The kernel reports a close before it stops counting that writer.
                  chores.after(Duration.ofMillis(20), () -> send(file));
                  chores.after(Duration.ofSeconds(1), () -> send(file));
                }
              }

              @Override
              public void rescan() {
                chores.after(Duration.ofMillis(100), OutboxTransport.this::scan);
              }
            });
    events.renew();
    chores.soon(this::scan);
    chores.every(station.settings().get(TransportSettings.RESCAN), this::scan);
    station.health().report(name(), Health.State.UP, "replies go to " + folder);
  }

  @Override
  public void stop() {
    if (events != null) {
      events.close();
    }
    chores.stop();
  }

  private void scan() throws IOException {
    station.device().outbox().ensure();
    requireNonNull(events).renew();
    try (DirectoryStream<Path> files =
        Files.newDirectoryStream(folder, file -> file.toString().endsWith(Origins.SUFFIX))) {
      for (Path origin : files) {
        send(withoutSuffix(Folders.name(origin)));
      }
    }
  }

  private void send(String name) throws IOException {
    Optional<Path> file = station.device().outbox().find(name);
    Path origin = folder.resolve(name + Origins.SUFFIX);
    if (file.isEmpty() || Writers.haveOpen(file.get())) {
      return;
    }
    try {
      Optional<ReturnAddress> address = origins.read(origin);
      if (address.isPresent()) {
        station.device().deliveries().send(file.get(), address.get());
        LOG.info("outbox: sending {} to {}", name, address.get());
        Files.deleteIfExists(origin);
      }
    } catch (Rejection rejection) {
      LOG.warn("outbox: not sending {}: {}", name, rejection.getMessage());
      Files.writeString(
          folder.resolve(name + ".unsent"),
          rejection.getMessage() + "\n",
          StandardOpenOption.CREATE,
          StandardOpenOption.TRUNCATE_EXISTING,
          NOFOLLOW_LINKS);
      Files.deleteIfExists(origin);
    }
  }

  private static String withoutSuffix(String name) {
    return name.endsWith(Origins.SUFFIX)
        ? name.substring(0, name.length() - Origins.SUFFIX.length())
        : name;
  }
}
