package dev.wpkg.sandbox.script;

import dev.wpkg.api.Internal;
import dev.wpkg.sandbox.stage.Stage;
import java.nio.file.Path;
import java.util.List;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * How a script runs, beyond its grants.
 *
 * @param strict dialect 3: {@code sh -e} or the interpreter of a {@code #!} line, and no scratch
 *     home
 * @param writtenPaths the granted paths as the manifest spells them, with their links
 * @param stage takes the place of the paths with write grants
 * @param stageWritable false for the check of a dry run
 * @param cancelled tells whether someone has cancelled the job
 * @param notes takes what the sender should know
 */
@Internal
public record ScriptOptions(
    boolean strict,
    List<Path> writtenPaths,
    @Nullable Stage stage,
    boolean stageWritable,
    BooleanSupplier cancelled,
    Consumer<String> notes) {
  public static final ScriptOptions PLAIN =
      new ScriptOptions(false, List.of(), null, true, () -> false, note -> {});

  /**
   * Returns the words before the script's file name. As in the kernel, a #! line has at most one
   * argument.
   */
  public List<String> interpreter(String script) {
    if (!strict) {
      return List.of("/bin/sh");
    }
    String first = script.stripLeading().lines().findFirst().orElse("");
    return first.matches("#!\\s*/.*")
        ? List.of(first.substring(2).strip().split("\\s+", 2))
        : List.of("/bin/sh", "-e");
  }
}
