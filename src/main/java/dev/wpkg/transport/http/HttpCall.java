package dev.wpkg.transport.http;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.wpkg.os.Failures;
import dev.wpkg.text.Json;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import org.eclipse.jetty.http.HttpException;
import org.eclipse.jetty.io.ByteBufferPool;
import org.eclipse.jetty.io.Content;
import org.eclipse.jetty.server.Request;
import org.eclipse.jetty.server.Response;
import org.eclipse.jetty.util.Callback;
import org.eclipse.jetty.util.Fields;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One request and its answer. No way of answering blocks, and each call is answered once. */
final class HttpCall {
  private static final Logger LOG = LoggerFactory.getLogger(HttpCall.class);
  private static final int FILE_BUFFER = 64 << 10;

  private final Request request;
  private final Response response;
  private final Callback done;
  private Map<String, String> parts = Map.of();
  private Fields query = Fields.EMPTY;
  private String login = "";

  HttpCall(Request request, Response response, Callback done) {
    this.request = request;
    this.response = response;
    this.done = done;
    // The threat: a package's text, in a reply or a receipt, runs as a page of the console's
    // origin.
    header("Content-Security-Policy", "sandbox; default-src 'none'; frame-ancestors 'none'");
    header("X-Content-Type-Options", "nosniff");
    header("Cross-Origin-Resource-Policy", "same-origin");
    header("Referrer-Policy", "no-referrer");
    header("Cache-Control", "no-store");
  }

  /** Runs an action, and answers whatever it throws as a problem. */
  void attempt(HttpRoute.Action action) {
    try {
      action.answer(this);
    } catch (HttpProblem problem) {
      fail(problem);
    } catch (IOException | UncheckedIOException e) {
      LOG.warn("http: {} {}: {}", method(), path(), Failures.reason(e));
      boolean full = Failures.isDiskFull(e);
      fail(
          new HttpProblem(
              full ? 507 : 500,
              full ? "disk-full" : "io-error",
              "The device could not read or write a file: "
                  + Failures.reason(e)
                  + ". Check its disk, and run `wpkg doctor`."));
    } catch (RuntimeException e) {
      LOG.error("http: {} {}", method(), path(), e);
      fail(HttpProblem.internal(e.getClass().getSimpleName()));
    }
  }

  /** Takes the path's variable segments, and holds the query against what the route takes. */
  void bind(HttpRoute route, Map<String, String> pathParts) throws HttpProblem {
    parts = pathParts;
    if (!route.needsToken()) {
      return;
    }
    try {
      query = Request.extractQueryParameters(request, UTF_8);
    } catch (RuntimeException e) {
      if (e instanceof HttpException || e instanceof IllegalArgumentException) {
        throw HttpProblem.badRequest("The query cannot be read. Percent-encode it as UTF-8.");
      }
      throw e;
    }
    for (String name : query.getNames()) {
      if (!route.parameters().contains(name)) {
        throw HttpProblem.badRequest(
            "Unknown parameter \"%s\". This route takes %s."
                .formatted(
                    name,
                    route.parameters().isEmpty() ? "none" : String.join(", ", route.parameters())));
      }
    }
  }

  String method() {
    return request.getMethod();
  }

  boolean isHead() {
    return method().equals("HEAD");
  }

  /** Returns the path as it was sent, not decoded. */
  String path() {
    return requireNonNullElse(request.getHttpURI().getPath(), "");
  }

  String part(String name) {
    return requireNonNull(parts.get(name));
  }

  /** Returns a query parameter that is there and not empty. The parser says "expected …". */
  <T> Optional<T> parameter(String name, Function<String, T> parser) throws HttpProblem {
    Optional<String> text = Optional.ofNullable(query.getValue(name)).filter(t -> !t.isEmpty());
    try {
      return text.map(parser);
    } catch (IllegalArgumentException e) {
      throw HttpProblem.badRequest(
          "In the parameter %s, %s; found \"%s\"."
              .formatted(name, e.getMessage(), text.orElse("")));
    }
  }

  /** Returns a parameter that is a whole number from 1 to {@code most}. */
  Optional<Long> number(String name, long most) throws HttpProblem {
    return parameter(
        name,
        text -> {
          if (!text.matches("[1-9]\\d{0,17}") || Long.parseLong(text) > most) {
            throw new IllegalArgumentException("expected a whole number from 1 to " + most);
          }
          return Long.parseLong(text);
        });
  }

  /** Returns a parameter that names one of {@code choices}. */
  <T> Optional<T> choice(String name, List<T> choices) throws HttpProblem {
    return parameter(
        name,
        text ->
            choices.stream()
                .filter(choice -> choice.toString().equals(text))
                .findFirst()
                .orElseThrow(() -> new IllegalArgumentException("expected one of " + choices)));
  }

  Optional<String> header(String name) {
    return Optional.ofNullable(request.getHeaders().get(name));
  }

  void header(String name, String value) {
    response.getHeaders().put(name, value);
  }

  InetAddress peer() {
    return ((InetSocketAddress) request.getConnectionMetaData().getRemoteSocketAddress())
        .getAddress();
  }

  /** Notes the name of the token that the call has shown. */
  void admitAs(String token) {
    login = "token:" + token;
  }

  Sender sender() {
    return new Sender(HttpTransport.NAME, !login.isEmpty(), peer().getHostAddress(), login);
  }

  /** Returns the body's declared length, or 0 if it comes in chunks. */
  long length() {
    return Math.max(0, request.getLength());
  }

  InputStream body() {
    return new RequestBody(Content.Source.asInputStream(request));
  }

  /** Lets the answer take longer than {@code limits.idle}. A write that stalls still times out. */
  void linger() {
    request.addIdleTimeoutListener(timeout -> false);
  }

  void json(int status, Json json) {
    send(status, "application/json", json.pretty().getBytes(UTF_8));
  }

  void fail(HttpProblem problem) {
    if (problem.retrySeconds() > 0) {
      header("Retry-After", Integer.toString(problem.retrySeconds()));
    }
    send(problem.status(), "application/problem+json", problem.toJson().pretty().getBytes(UTF_8));
  }

  void send(int status, String type, byte[] content) {
    response.setStatus(status);
    header("Content-Type", type);
    header("Content-Length", Integer.toString(content.length));
    response.write(true, ByteBuffer.wrap(content), done);
  }

  void send(String type, Path file) throws IOException {
    long size = Files.size(file);
    header("Content-Type", type);
    header("Content-Length", Long.toString(size));
    if (size == 0 || isHead()) {
      end();
      return;
    }
    ByteBufferPool.Sized buffers =
        new ByteBufferPool.Sized(request.getComponents().getByteBufferPool(), true, FILE_BUFFER);
    Content.copy(Content.Source.from(buffers, file), response, done);
  }

  /** Writes part of an open-ended answer. The next part must wait for {@code written}. */
  void write(ByteBuffer part, Callback written) {
    response.write(false, part, written);
  }

  void end() {
    done.succeeded();
  }

  void abort(Throwable cause) {
    done.failed(cause);
  }
}
