package dev.wpkg.transport.hawkbit;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.PackageName;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import dev.wpkg.transport.WebClient;
import java.net.URI;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/**
 * What one action asks for at this moment.
 *
 * @param mayRun false for a download-only action, and outside a maintenance window
 * @param artifacts in the order of their names, since the server keeps none
 */
record Deployment(
    String id,
    boolean mayDownload,
    boolean mayRun,
    boolean awaitsWindow,
    List<Artifact> artifacts) {
  static final int MOST_ARTIFACTS = 32;

  /**
   * One package of an action.
   *
   * @param key the same whenever this action offers this file, whatever its links are
   */
  record Artifact(String key, PackageName name, String sha256, long size, URI url) {}

  /** Throws {@link IllegalArgumentException}, with words for the operator, if it cannot be run. */
  static Deployment of(String id, Json deployment) {
    Map<String, Artifact> artifacts = new LinkedHashMap<>();
    for (Json chunk : deployment.list("chunks", Json.class)) {
      for (Json entry : chunk.list("artifacts", Json.class)) {
        Artifact artifact = artifact(id, entry);
        artifacts.putIfAbsent(artifact.key(), artifact);
      }
    }
    if (artifacts.isEmpty() || artifacts.size() > MOST_ARTIFACTS) {
      throw new IllegalArgumentException(
          "it has %d artifacts. Assign a distribution set with 1 to %d .wpk files"
              .formatted(artifacts.size(), MOST_ARTIFACTS));
    }
    boolean awaitsWindow = says(deployment, "maintenanceWindow", "unavailable");
    return new Deployment(
        id,
        !says(deployment, "download", "skip"),
        !says(deployment, "update", "skip") && !awaitsWindow,
        awaitsWindow,
        artifacts.values().stream()
            .sorted(
                Comparator.comparing((Artifact artifact) -> artifact.name().fileName())
                    .thenComparing(Artifact::sha256))
            .toList());
  }

  private static boolean says(Json deployment, String field, String word) {
    return deployment.find(field, String.class).filter(word::equalsIgnoreCase).isPresent();
  }

  private static Artifact artifact(String id, Json entry) {
    String file = entry.text("filename");
    PackageName name =
        PackageName.parse(file)
            .orElseThrow(
                () -> unusable(file, "is not a package. Assign only files named NAME.wpk"));
    String sha256 =
        entry
            .find("hashes", Json.class)
            .flatMap(hashes -> hashes.find("sha256", String.class))
            .map(digest -> digest.toLowerCase(Locale.ROOT))
            .filter(digest -> digest.matches("[0-9a-f]{64}"))
            .orElseThrow(() -> unusable(file, "has no SHA-256. Upload it again"));
    long size = entry.number("size");
    if (size <= 0) {
      throw unusable(file, "is empty. Upload it again");
    }
    String link =
        DdiPoll.href(entry, "download")
            .or(() -> DdiPoll.href(entry, "download-http"))
            .orElseThrow(
                () ->
                    unusable(
                        file,
                        "has no link named download or download-http. Check the server's artifact URL settings"));
    String key = Hashes.sha256Hex((id + "/" + file + "/" + sha256).getBytes(UTF_8));
    return new Artifact(key, name, sha256, size, WebClient.url(link));
  }

  private static IllegalArgumentException unusable(String file, String why) {
    return new IllegalArgumentException(
        "its artifact " + Printable.line(DdiFeedback.cut(file, 255)) + " " + why);
  }
}
