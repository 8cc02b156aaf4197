package dev.wpkg.transport.http;

import dev.wpkg.settings.Secrets;
import dev.wpkg.transport.Logins;
import java.io.IOException;
import java.util.Optional;

/** Checks the bearer token, which counts only in the header: URLs end up in logs and histories. */
final class TokenCheck {
  private static final String SCHEME = "Bearer ";

  private final String token;
  private final ApiTokens named;
  private final Logins logins;

  TokenCheck(String token, ApiTokens named, Logins logins) {
    this.named = named;
    this.token = token;
    this.logins = logins;
  }

  /** One at a time, or parallel requests would all get a guess in before the first is counted. */
  synchronized void admit(HttpCall call) throws IOException {
    String header = call.header("Authorization").orElse("");
    // Not a guess, so not counted: any web page could otherwise lock its visitor out.
    if (!header.regionMatches(true, 0, SCHEME, 0, SCHEME.length())) {
      throw refusal(call, "The request has no token. Send the header Authorization: Bearer TOKEN.");
    }
    if (!logins.mayTry(HttpTransport.NAME, call.peer())) {
      throw new HttpProblem(
              429,
              "too-many-attempts",
              "Too many wrong tokens came from this address. Wait a minute, then send the right one.")
          .retryAfter(60);
    }
    String offered = header.substring(SCHEME.length()).strip();
    if (Secrets.matches(token, offered)) {
      call.admitAs(HttpSettings.TOKEN.key());
      return;
    }
    Optional<ApiTokens.Token> found = named.find(offered);
    if (found.isEmpty()) {
      logins.failed(HttpTransport.NAME, call.peer());
      throw refusal(call, "That is not this device's token.");
    }
    if (found.get().scope() == ApiTokens.Scope.READ
        && !call.isHead()
        && !call.method().equals("GET")) {
      throw new HttpProblem(
          403,
          "forbidden",
          "The token %s may only read. Make one that may do more: wpkg token add NAME --scope run"
              .formatted(found.get().name()));
    }
    call.admitAs(found.get().name());
  }

  private static HttpProblem refusal(HttpCall call, String cause) {
    call.header("WWW-Authenticate", "Bearer realm=\"wpkg\"");
    return new HttpProblem(
        401, "unauthorized", cause + " On the device, `wpkg status` says where the token is kept.");
  }
}
