package dev.wpkg.transport.hawkbit;

import dev.wpkg.text.Json;
import java.net.URI;
import java.util.List;
import java.util.stream.Stream;

/** Gives the fuzzer the readers of hawkBit's answers, and what must hold of their results. */
public final class DdiAnswers {
  private DdiAnswers() {}

  /** Throws {@link IllegalArgumentException} for an answer that is refused. */
  public static void readPoll(String answer) {
    DdiPoll poll = DdiPoll.of(Json.parseBounded(answer));
    require(poll.sleep().toSeconds() >= 1 && poll.sleep().toHours() <= 24);
    // Anything else after the server's authority would name another host.
    Stream.of(poll.deployment(), poll.cancellation(), poll.confirmation())
        .forEach(link -> require(link.map(URI::getRawPath).orElse("/").startsWith("/")));
  }

  /** Throws {@link IllegalArgumentException} for an answer that is refused. */
  public static void readDeployment(String answer) {
    Json base = Json.parseBounded(answer);
    String id = DdiPoll.actionId(base, "id");
    require(!id.contains("/") && !id.contains("."));
    for (Deployment.Artifact artifact : Deployment.of(id, base.object("deployment")).artifacts()) {
      require(artifact.sha256().matches("[0-9a-f]{64}") && artifact.size() > 0);
      require(!artifact.name().fileName().contains("/"));
      require(artifact.url().getScheme().matches("(?i)https?") && artifact.url().getHost() != null);
      DdiFeedback.details(List.of(artifact.name().fileName(), answer))
          .forEach(detail -> require(detail.length() <= 512));
    }
  }

  private static void require(boolean safe) {
    if (!safe) {
      throw new AssertionError("an unsafe answer was accepted");
    }
  }
}
