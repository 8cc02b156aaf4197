package dev.wpkg.transport.hawkbit;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.job.Device;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Reports the device's facts when the server asks for them, and when they have changed. */
final class TargetAttributes {
  private static final Logger LOG = LoggerFactory.getLogger(TargetAttributes.class);
  private static final String MARK = "attributes";
  private static final List<String> FIRST = List.of("id", "arch", "os", "os-version");
  private static final int MOST = 100;
  private static final int LONGEST = 128;

  private final Device device;
  private final DdiClient server;
  private final Json message;
  private boolean refused;

  TargetAttributes(Device device, DdiClient server) {
    this.device = device;
    this.server = server;
    Map<String, String> facts = device.facts().all();
    Map<String, String> data = new LinkedHashMap<>();
    data.put(
        "wpkg-version",
        requireNonNullElse(getClass().getPackage().getImplementationVersion(), "unknown"));
    FIRST.forEach(name -> data.put(name, DdiFeedback.cut(facts.getOrDefault(name, ""), LONGEST)));
    facts.forEach(
        (name, value) -> {
          if (name.length() <= LONGEST && data.size() < MOST) {
            data.putIfAbsent(name, DdiFeedback.cut(value, LONGEST));
          }
        });
    if (!data.entrySet().containsAll(facts.entrySet())) {
      LOG.warn(
          "hawkbit: some facts are cut or left out. The server takes {} of {} characters each.",
          MOST,
          LONGEST);
    }
    message = new Json().put("mode", "merge").put("data", data);
  }

  /** Never fails for the server's sake: attributes must not hold up an action. */
  void report(boolean asked) throws IOException {
    Optional<String> sent = device.marks().get(HawkbitTransport.NAME, MARK);
    if (refused || (!asked && sent.equals(Optional.of(message.toString())))) {
      return;
    }
    try {
      server.send("PUT", "configData", message);
    } catch (IOException e) {
      refused = e instanceof DdiRefusal refusal && refusal.isAboutBody();
      LOG.warn(
          "hawkbit: cannot report the facts: {}.{}",
          DdiClient.explain(e),
          refused ? " Set fewer or shorter device.fact.NAME, and restart." : "");
      return;
    }
    device.marks().put(HawkbitTransport.NAME, MARK, message.toString());
  }
}
