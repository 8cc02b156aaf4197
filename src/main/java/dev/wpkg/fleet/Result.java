package dev.wpkg.fleet;

import dev.wpkg.api.Internal;
import dev.wpkg.job.Problem;
import dev.wpkg.job.Status;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * What became of one device.
 *
 * @param status a receipt's status, or {@link #UNREACHABLE}, {@link #NO_ANSWER} or {@link #SKIPPED}
 * @param job null unless the device gave a receipt
 * @param output the start of what the job printed
 * @param outputSha256 the digest of all of it, or "" if it printed nothing
 * @param replies the saved files, the printed one first if there is one
 */
public record Result(
    String name,
    String target,
    String status,
    @Nullable String job,
    @Nullable Integer exitCode,
    @Nullable Problem error,
    String output,
    String outputSha256,
    String stderr,
    List<String> replies,
    List<String> notes,
    long millis) {

  /** The package was not handed over. */
  static final String UNREACHABLE = "unreachable";

  /** The package was handed over and no receipt came, so it may have run. */
  static final String NO_ANSWER = "no-answer";

  /** The rollout stopped before this device's turn. */
  static final String SKIPPED = "skipped";

  /** The code of a job that was taken back at its deadline, and never ran. */
  static final String WITHDRAWN = "withdrawn";

  static Result without(Target target, String status, @Nullable Problem error, long millis) {
    return new Result(
        target.name(),
        target.url(),
        status,
        null,
        null,
        error,
        "",
        "",
        "",
        List.of(),
        List.of(),
        millis);
  }

  static Result parse(Json json) {
    return new Result(
        json.text("name"),
        json.text("target"),
        json.text("status"),
        json.find("job", String.class).orElse(null),
        json.find("exitCode", Number.class).map(Number::intValue).orElse(null),
        json.find("error", Json.class)
            .map(found -> new Problem(found.text("code"), found.text("message")))
            .orElse(null),
        json.text("output"),
        json.text("outputSha256"),
        json.text("stderr"),
        json.list("replies", String.class),
        json.list("notes", String.class),
        json.number("millis"));
  }

  /** Returns this result under the name and URL that the inventory has now. */
  Result about(Target now) {
    return new Result(
        now.name(),
        now.url(),
        status,
        job,
        exitCode,
        error,
        output,
        outputSha256,
        stderr,
        replies,
        notes,
        millis);
  }

  Result with(@Nullable Problem otherError, List<String> moreNotes) {
    return new Result(
        name,
        target,
        status,
        job,
        exitCode,
        otherError,
        output,
        outputSha256,
        stderr,
        replies,
        Stream.concat(notes.stream(), moreNotes.stream()).toList(),
        millis);
  }

  /** Tells whether a resumed rollout sends the package to this device without being told to. */
  @Internal
  public boolean isOpen() {
    return job == null || (error != null && error.code().equals(WITHDRAWN));
  }

  /** Tells whether the device is as the package wants it. */
  public boolean succeeded() {
    return status.equals(Status.SUCCEEDED.toString()) || status.equals(Status.DUPLICATE.toString());
  }

  public boolean failed() {
    return !succeeded() && !status.equals(SKIPPED);
  }

  public boolean rejected() {
    return status.equals(Status.REJECTED.toString());
  }

  /** Returns the saved file with all that the job printed. */
  public Optional<Path> outputFile() {
    return outputSha256.isEmpty() ? Optional.empty() : Optional.of(Path.of(replies.get(0)));
  }

  /** Returns one line that is safe to print, such as "gate-7: failed: it exited with 2." */
  public String line() {
    return Printable.line(name + ": " + status + (error == null ? "" : ": " + error.message()));
  }

  Json toJson() {
    return new Json()
        .put("name", name)
        .put("target", target)
        .put("status", status)
        .put("job", job)
        .put("exitCode", exitCode)
        .put(
            "error",
            error == null
                ? null
                : new Json().put("code", error.code()).put("message", error.message()))
        .put("output", output)
        .put("outputSha256", outputSha256)
        .put("stderr", stderr)
        .put("replies", replies)
        .put("notes", notes)
        .put("millis", millis);
  }
}
