package dev.wpkg.transport.hawkbit;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Daemon;
import dev.wpkg.transport.hawkbit.StandInAction.State;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Sends packages through {@link HawkbitStandIn}, for tests outside this package. */
public final class HawkbitSender implements AutoCloseable {
  private final HawkbitStandIn server = new HawkbitStandIn();
  private final Map<String, StandInAction> actions = new ConcurrentHashMap<>();
  private volatile StandInAction latest;

  /** Makes the daemon a target from its next start. */
  public HawkbitSender(Daemon daemon) throws IOException {
    daemon
        .set("proxy.url=off")
        .set("hawkbit.url=" + server.url())
        .set("hawkbit.token=" + HawkbitStandIn.TARGET_TOKEN)
        .set("hawkbit.poll=500ms");
  }

  /** Tells whether an action is open, which another assignment would cancel. */
  public boolean isBusy() {
    return latest != null && latest.isOpen();
  }

  public void assign(Path file) {
    latest = server.assign(file);
    actions.put(file.getFileName().toString(), latest);
  }

  /** Checks what the server was told of the package with this file name. */
  public void assertReported(String name, boolean success) {
    assertThat(server.faults).isEmpty();
    assertThat(actions.get(name).state).as(name).isEqualTo(success ? State.FINISHED : State.ERROR);
  }

  @Override
  public void close() {
    server.close();
  }
}
