package dev.wpkg.transport.hawkbit;

import dev.wpkg.text.Json;
import java.net.URI;
import java.time.Duration;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * The answer to a poll, which alone says that there is work. {@code installedBase} is no order, and
 * is not read.
 *
 * <pre>
 * {"config": {"polling": {"sleep": "00:05:00"}}, "_links": {"deploymentBase": {"href": "…"}}}
 * </pre>
 */
record DdiPoll(
    Duration sleep,
    Optional<URI> deployment,
    Optional<URI> cancellation,
    Optional<URI> confirmation,
    boolean wantsAttributes) {
  static final Duration USUAL_SLEEP = Duration.ofMinutes(5);

  private static final long LONGEST_SLEEP_SECONDS = Duration.ofDays(1).toSeconds();
  private static final Pattern CLOCK = Pattern.compile("(\\d{1,9}):(\\d\\d):(\\d\\d)");

  /** Throws {@link IllegalArgumentException} for anything else. */
  static DdiPoll of(Json json) {
    return new DdiPoll(
        sleep(json.object("config").object("polling").text("sleep")),
        link(json, "deploymentBase"),
        link(json, "cancelAction"),
        link(json, "confirmationBase"),
        href(json, "configData").isPresent());
  }

  static Optional<String> href(Json json, String name) {
    return json.find("_links", Json.class)
        .flatMap(links -> links.find(name, Json.class))
        .map(link -> link.text("href"));
  }

  /** Returns an action's id, which becomes part of paths and of the log. */
  static String actionId(Json json, String field) {
    String id = json.find(field, Object.class).map(Object::toString).orElse("");
    if (!id.matches("[\\w-]{1,64}")) {
      throw new IllegalArgumentException("expected an action's id in the JSON field " + field);
    }
    return id;
  }

  private static Optional<URI> link(Json json, String name) {
    Optional<URI> link = href(json, name).map(URI::create);
    if (link.isPresent() && !String.valueOf(link.get().getRawPath()).startsWith("/")) {
      throw new IllegalArgumentException("expected a path in the link " + name);
    }
    return link;
  }

  private static Duration sleep(String text) {
    Matcher clock = CLOCK.matcher(text);
    if (!clock.matches()) {
      return USUAL_SLEEP;
    }
    long seconds =
        3600 * Long.parseLong(clock.group(1))
            + 60 * Long.parseLong(clock.group(2))
            + Long.parseLong(clock.group(3));
    return Duration.ofSeconds(Math.max(1, Math.min(seconds, LONGEST_SLEEP_SECONDS)));
  }
}
