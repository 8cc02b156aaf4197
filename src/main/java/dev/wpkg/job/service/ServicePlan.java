package dev.wpkg.job.service;

import dev.wpkg.api.Internal;
import dev.wpkg.format.TransactionTags;
import dev.wpkg.text.Json;
import java.util.List;
import java.util.stream.Stream;

/**
 * What a job does to services.
 *
 * @param retire stopped for good: those that a reverted job had brought up
 * @param wereActive those that ran before the job, and so must run after an undo
 * @param dependents the running units that systemd stops with those in {@code stop}, and does not
 *     start with them
 */
@Internal
public record ServicePlan(
    List<String> stop,
    List<String> restart,
    List<String> reload,
    List<String> retire,
    List<String> wereActive,
    List<String> dependents) {
  public static ServicePlan of(TransactionTags tags) {
    return new ServicePlan(
        tags.stop(), tags.restart(), tags.reload(), List.of(), List.of(), List.of());
  }

  public static ServicePlan from(Json json) {
    return new ServicePlan(
        json.list("stop", String.class),
        json.list("restart", String.class),
        json.list("reload", String.class),
        json.list("retire", String.class),
        json.list("wereActive", String.class),
        json.list("dependents", String.class));
  }

  public Json toJson() {
    return new Json()
        .put("stop", stop)
        .put("restart", restart)
        .put("reload", reload)
        .put("retire", retire)
        .put("wereActive", wereActive)
        .put("dependents", dependents);
  }

  /** Returns the plan of the job that takes this one back. */
  public ServicePlan reversed() {
    return new ServicePlan(
        active(stop),
        active(restart),
        active(reload),
        all().stream().filter(name -> !wereActive.contains(name)).toList(),
        List.of(),
        List.of());
  }

  public List<String> all() {
    return Stream.of(stop, restart, reload, retire).flatMap(List::stream).distinct().toList();
  }

  /** Returns those that are down while files change. */
  public List<String> stopped() {
    return Stream.concat(stop.stream(), retire.stream()).toList();
  }

  private List<String> active(List<String> names) {
    return names.stream().filter(wereActive::contains).toList();
  }
}
