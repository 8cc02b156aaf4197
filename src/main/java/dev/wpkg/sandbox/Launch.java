package dev.wpkg.sandbox;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Grant;
import dev.wpkg.sandbox.script.ScriptOptions;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;

/**
 * One script to run.
 *
 * @param script text for {@code sh}; it travels by file, so it may be long and may hold secrets
 * @param environment variables beside those that the sandbox sets
 * @param grants with their links already resolved
 * @param standIns for a dry run, the copy to use in place of each granted path
 */
public record Launch(
    Workspace workspace,
    String script,
    Map<String, String> environment,
    List<Grant> grants,
    Duration timeout,
    Map<Path, Path> standIns,
    ScriptOptions options) {

  public Launch(
      Workspace workspace,
      String script,
      Map<String, String> environment,
      List<Grant> grants,
      Duration timeout,
      Map<Path, Path> standIns) {
    this(workspace, script, environment, grants, timeout, standIns, ScriptOptions.PLAIN);
  }

  @Internal
  public boolean has(Grant.Kind kind) {
    return Grant.has(grants, kind);
  }

  /** Returns where the content of a path with a write grant really is. */
  @Internal
  public Path source(Path granted) {
    return standIns.getOrDefault(granted, granted);
  }

  @Override
  public String toString() {
    return "Launch in " + workspace.root() + " with " + grants;
  }
}
