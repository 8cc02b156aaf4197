package dev.wpkg.transport.http;

import dev.wpkg.job.Job;
import dev.wpkg.text.Json;
import java.io.IOException;
import org.eclipse.jetty.http.HttpStatus;
import org.jspecify.annotations.Nullable;

/** An answer in {@code application/problem+json}. Its message names the cause and the remedy. */
final class HttpProblem extends IOException {
  private static final long serialVersionUID = 1;

  private final int status;
  private final String code;
  private @Nullable String job;
  private int retrySeconds;

  HttpProblem(int status, String code, String detail) {
    super(detail);
    this.status = status;
    this.code = code;
  }

  static HttpProblem badRequest(String detail) {
    return new HttpProblem(400, "bad-request", detail);
  }

  static HttpProblem notFound(String detail) {
    return new HttpProblem(404, "not-found", detail);
  }

  static HttpProblem busy(String cause) {
    return new HttpProblem(503, "busy", cause + " Try again shortly.").retryAfter(5);
  }

  static HttpProblem internal(String what) {
    return new HttpProblem(
        500,
        "internal-error",
        "wpkg met an error of its own (" + what + "). Report it with the daemon's log.");
  }

  /** Words one of intake's refusals, whose code is the receipt's. */
  static HttpProblem refused(String code, String detail) {
    return new HttpProblem(
        switch (code) {
          case "too-large" -> 413;
          case "route-refused" -> 403;
          case "disk-full" -> 507;
          default -> 400;
        },
        code,
        detail);
  }

  /** Names the job whose receipt says the same. */
  HttpProblem about(Job concerned) {
    job = concerned.id();
    return this;
  }

  HttpProblem retryAfter(int seconds) {
    retrySeconds = seconds;
    return this;
  }

  int status() {
    return status;
  }

  /** Returns 0 if trying again will not help. */
  int retrySeconds() {
    return retrySeconds;
  }

  Json toJson() {
    Json json =
        new Json()
            .put("type", "about:blank")
            .put("title", HttpStatus.getMessage(status))
            .put("status", status)
            .put("code", code)
            .put("detail", getMessage());
    return job == null ? json : json.put("job", job);
  }
}
