package dev.wpkg.job.journal;

import dev.wpkg.api.Internal;
import dev.wpkg.job.service.ServicePlan;
import dev.wpkg.text.Json;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What a job does around its commands.
 *
 * @param staged whether it is of dialect 3
 * @param writtenPaths its granted paths as the manifest spells them
 * @param reverts the id of the job that it takes back
 */
@Internal
public record TransactionPlan(
    boolean staged,
    List<Path> writtenPaths,
    ServicePlan services,
    @Nullable Duration confirm,
    @Nullable String reverts) {
  /**
   * An absent field reads as its default, so this also reads the plans of releases that had none.
   */
  static TransactionPlan from(Json json) {
    return new TransactionPlan(
        json.flag("staged"),
        json.list("writtenPaths", String.class).stream().map(Path::of).toList(),
        ServicePlan.from(json.find("services", Json.class).orElseGet(Json::new)),
        json.find("confirmMillis", Number.class)
            .map(millis -> Duration.ofMillis(millis.longValue()))
            .orElse(null),
        json.find("reverts", String.class).orElse(null));
  }

  Json toJson() {
    return new Json()
        .put("staged", staged)
        .put("writtenPaths", writtenPaths.stream().map(Path::toString).toList())
        .put("services", services.toJson())
        .put("confirmMillis", confirm == null ? null : confirm.toMillis())
        .put("reverts", reverts);
  }
}
