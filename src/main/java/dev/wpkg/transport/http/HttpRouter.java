package dev.wpkg.transport.http;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import java.io.IOException;
import java.net.URLDecoder;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.eclipse.jetty.http.HttpStatus;
import org.eclipse.jetty.server.Handler;
import org.eclipse.jetty.server.Request;
import org.eclipse.jetty.server.Response;
import org.eclipse.jetty.server.handler.ErrorHandler;
import org.eclipse.jetty.util.Callback;

/** Finds a request's route, checks its token and parameters, and words every failure. */
final class HttpRouter extends Handler.Abstract {
  private final TokenCheck gate;
  private final List<HttpRoute> routes;

  HttpRouter(TokenCheck gate, List<HttpRoute> routes) {
    this.gate = gate;
    this.routes = routes;
  }

  @Override
  public boolean handle(Request request, Response response, Callback callback) {
    new HttpCall(request, response, callback).attempt(this::route);
    return true;
  }

  /** Answers what Jetty refused or gave up on by itself, such as a malformed request. */
  static boolean answerForJetty(Request request, Response response, Callback callback) {
    int status = response.getStatus();
    Object reason =
        requireNonNullElse(
            request.getAttribute(ErrorHandler.ERROR_MESSAGE), HttpStatus.getMessage(status));
    HttpProblem problem =
        switch (status) {
          case 414, 431 ->
              new HttpProblem(
                  status,
                  "request-too-long",
                  "The URL and the headers are longer than 8K together. Shorten them.");
          case 500 -> HttpProblem.internal("the answer broke off");
          case 503 -> HttpProblem.busy("The daemon is stopping.");
          default ->
              new HttpProblem(
                  status,
                  "bad-request",
                  "The request cannot be read ("
                      + reason
                      + "). Send well-formed HTTP/1.1, with names in the URL percent-encoded as UTF-8.");
        };
    new HttpCall(request, response, callback).fail(problem);
    return true;
  }

  private void route(HttpCall call) throws IOException {
    List<String> segments = segments(call.path());
    String method = call.isHead() ? "GET" : call.method();
    List<HttpRoute> here =
        routes.stream().filter(route -> route.match(segments).isPresent()).toList();
    // A stranger does not even learn which paths exist.
    if (here.isEmpty() || here.stream().anyMatch(HttpRoute::needsToken)) {
      gate.admit(call);
    }
    if (here.isEmpty()) {
      throw HttpProblem.notFound(
          "There is nothing at " + call.path() + ". /api/openapi.json lists the routes.");
    }
    for (HttpRoute route : here) {
      if (route.method().equals(method)) {
        call.bind(route, route.match(segments).orElseThrow());
        route.action().answer(call);
        return;
      }
    }
    String allowed = here.stream().map(HttpRoute::method).collect(Collectors.joining(", "));
    call.header("Allow", allowed.replace("GET", "GET, HEAD"));
    throw new HttpProblem(
        405,
        "method-not-allowed",
        call.path() + " does not take " + method + ". Use " + allowed + ".");
  }

  private static List<String> segments(String path) throws HttpProblem {
    try {
      return Stream.of(path.split("/", -1))
          .map(segment -> URLDecoder.decode(segment.replace("+", "%2B"), UTF_8))
          .toList();
    } catch (IllegalArgumentException e) {
      throw HttpProblem.badRequest("The path has a % that starts no escape. Write it as %25.");
    }
  }
}
