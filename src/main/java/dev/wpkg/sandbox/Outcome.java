package dev.wpkg.sandbox;

import dev.wpkg.api.Internal;
import dev.wpkg.sandbox.script.ScriptLimits;

/**
 * The result of one run.
 *
 * @param exitCode the script's own if it {@link Ending#EXITED}, otherwise -1
 * @param stderr the last 4 KB of standard error
 * @param message the sentence for the receipt; empty when the script exited with 0
 */
public record Outcome(Ending ending, int exitCode, String stderr, String message) {
  public boolean succeeded() {
    return ending == Ending.EXITED && exitCode == 0;
  }

  @Internal
  public static Outcome stopped(ScriptLimits.Stop stop, String stderr) {
    return new Outcome(stop.ending(), -1, stderr, stop.message());
  }

  @Internal
  public static Outcome notStarted(String message) {
    return new Outcome(Ending.NOT_STARTED, -1, "", message);
  }
}
