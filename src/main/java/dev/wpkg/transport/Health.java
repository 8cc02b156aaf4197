package dev.wpkg.transport;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.os.Failures;
import dev.wpkg.settings.Home;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The state of each transport. A change is logged in one line, and written to {@code
 * state/status.json} for {@code wpkg status}.
 */
public final class Health {
  private static final Logger LOG = LoggerFactory.getLogger(Health.class);

  private final Home home;
  private final Map<String, Report> reports = new TreeMap<>();

  /**
   * {@code WAITING} is for something outside: a radio, a broker. {@code FAILED} needs the operator.
   */
  public enum State {
    UP,
    WAITING,
    OFF,
    FAILED;

    @Override
    public String toString() {
      return name().toLowerCase(Locale.ROOT);
    }
  }

  /** One transport's state, with a line for people, and the TCP port that it listens on. */
  public record Report(String name, State state, String detail, @Nullable Integer port) {
    public Json toJson() {
      return new Json()
          .put("name", name)
          .put("state", state)
          .put("detail", detail)
          .put("port", port);
    }
  }

  public Health(Home home) {
    this.home = home;
  }

  public void report(String name, State state, String detail) {
    report(new Report(name, state, detail, null));
  }

  public void listening(String name, int port, String detail) {
    report(new Report(name, State.UP, detail, port));
  }

  public synchronized List<Report> reports() {
    return List.copyOf(reports.values());
  }

  /** Returns what the daemon of {@code home} reported last. */
  public static List<Report> read(Home home) throws IOException {
    if (!Files.exists(file(home))) {
      return List.of();
    }
    return Json.parse(Files.readString(file(home))).list("transports", Json.class).stream()
        .map(
            json ->
                new Report(
                    json.text("name"),
                    State.valueOf(json.text("state").toUpperCase(Locale.ROOT)),
                    json.text("detail"),
                    json.find("port", Number.class).map(Number::intValue).orElse(null)))
        .toList();
  }

  /** Forgets what an earlier daemon reported. */
  public void reset() throws IOException {
    Files.deleteIfExists(file(home));
  }

  private synchronized void report(Report report) {
    if (report.equals(reports.put(report.name(), report))) {
      return;
    }
    if (report.state() == State.FAILED) {
      LOG.warn("{} failed: {}", report.name(), report.detail());
    } else if (report.state() != State.OFF) {
      LOG.info("{}: {}", report.name(), report.detail());
    }
    try {
      Path draft = home.state().resolve("status.tmp");
      Files.writeString(
          draft,
          new Json()
              .put("transports", reports.values().stream().map(Report::toJson).toList())
              .toString());
      Files.move(draft, file(home), ATOMIC_MOVE);
    } catch (IOException e) {
      LOG.warn("cannot update `wpkg status`: {}", Failures.reason(e));
    }
  }

  private static Path file(Home home) {
    return home.state().resolve("status.json");
  }
}
