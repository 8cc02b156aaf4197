package dev.wpkg.fleet;

import dev.wpkg.transport.mqtt.ClientTls;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;

/**
 * How a package is sent.
 *
 * @param parallel how many devices are under way at once
 * @param deadline the time for each, from its turn until its replies are saved
 * @param queue how long a broker keeps a request beyond that
 * @param replies the folder that gets a folder of replies for each device
 * @param identities SSH keys to try before those of the agent and of {@code ~/.ssh}
 * @param confirms whether a job that waits to be confirmed is
 */
public record Options(
    int parallel,
    Duration deadline,
    Duration queue,
    Path replies,
    ClientTls tls,
    List<Path> identities,
    Map<String, String> environment,
    boolean confirms) {

  public Options(
      int parallel,
      Duration deadline,
      Duration queue,
      Path replies,
      ClientTls tls,
      List<Path> identities,
      Map<String, String> environment) {
    this(parallel, deadline, queue, replies, tls, identities, environment, true);
  }

  /** Returns a variable of the environment, unless it is empty. */
  Optional<String> variable(String name) {
    return Optional.ofNullable(environment.get(name))
        .map(String::strip)
        .filter(value -> !value.isEmpty());
  }

  /** Returns the target's own password or token, or else the one in the environment. */
  Optional<String> secret(Target target) {
    return Optional.ofNullable(target.secret()).or(() -> variable(secretVariable(target)));
  }

  static String secretVariable(Target target) {
    return target.transport().equals("http")
        ? "WPKG_HTTP_TOKEN"
        : "WPKG_" + target.transport().toUpperCase(Locale.ROOT) + "_PASSWORD";
  }

  /** Leaves the environment out, as it holds secrets. */
  @Override
  public String toString() {
    return "Options";
  }
}
