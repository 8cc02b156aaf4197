package dev.wpkg.transport.http;

import dev.wpkg.settings.Secrets;
import dev.wpkg.transport.Logins;

/** Checks the bearer token, which counts only in the header: URLs end up in logs and histories. */
final class TokenCheck {
  private static final String SCHEME = "Bearer ";

  private final String token;
  private final Logins logins;

  TokenCheck(String token, Logins logins) {
    this.token = token;
    this.logins = logins;
  }

  /** One at a time, or parallel requests would all get a guess in before the first is counted. */
  synchronized void admit(HttpCall call) throws HttpProblem {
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
    if (!Secrets.matches(token, header.substring(SCHEME.length()).strip())) {
      logins.failed(HttpTransport.NAME, call.peer());
      throw refusal(call, "That is not this device's token.");
    }
  }

  private static HttpProblem refusal(HttpCall call, String cause) {
    call.header("WWW-Authenticate", "Bearer realm=\"wpkg\"");
    return new HttpProblem(
        401, "unauthorized", cause + " On the device, `wpkg status` says where the token is kept.");
  }
}
