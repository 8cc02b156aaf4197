package dev.wpkg.transport.http;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Daemon;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.Socket;
import java.net.URI;
import java.net.URLEncoder;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpRequest.BodyPublishers;
import java.net.http.HttpResponse;
import java.net.http.HttpResponse.BodyHandlers;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Calls a test daemon's API with its token. */
final class Client {
  static final String BEARER = "Bearer " + Daemon.TOKEN;

  private final HttpClient http =
      HttpClient.newBuilder()
          .version(HttpClient.Version.HTTP_1_1)
          .proxy(HttpClient.Builder.NO_PROXY)
          .build();
  private final int port;

  /** What the daemon answered. */
  record Answer(HttpResponse<String> response) {
    int status() {
      return response.statusCode();
    }

    String text() {
      return response.body();
    }

    String header(String name) {
      return response.headers().firstValue(name).orElse("");
    }

    Json json(int expected) {
      assertThat(status()).as(text()).isEqualTo(expected);
      return Json.parse(text());
    }

    Json problem(int expected, String code) {
      Json problem = json(expected);
      assertThat(header("Content-Type")).isEqualTo("application/problem+json");
      assertThat(problem.number("status")).isEqualTo(expected);
      assertThat(problem.text("code")).isEqualTo(code);
      return problem;
    }
  }

  Client(int port) {
    this.port = port;
  }

  static String escape(String name) {
    return URLEncoder.encode(name, UTF_8).replace("+", "%20");
  }

  String url(String path) {
    return "http://127.0.0.1:" + port + path;
  }

  HttpRequest.Builder anonymous(String path) {
    return HttpRequest.newBuilder(URI.create(url(path))).timeout(Daemon.PATIENCE);
  }

  HttpRequest.Builder request(String path) {
    return anonymous(path).header("Authorization", BEARER);
  }

  CompletableFuture<Answer> begin(HttpRequest.Builder request) {
    return http.sendAsync(request.build(), BodyHandlers.ofString()).thenApply(Answer::new);
  }

  Answer send(HttpRequest.Builder request) {
    return begin(request).join();
  }

  Answer get(String path) {
    return send(request(path));
  }

  Answer post(String path) {
    return send(request(path).POST(BodyPublishers.noBody()));
  }

  HttpRequest.Builder upload(Path file, String query) throws IOException {
    return request("/api/packages/" + escape(file.getFileName().toString()) + query)
        .PUT(BodyPublishers.ofFile(file));
  }

  /** Uploads a package and returns its job's id. */
  String submit(Path file) throws IOException {
    return send(upload(file, "")).json(202).text("job");
  }

  /** Uploads a package and returns its receipt. */
  Json run(Path file) throws IOException {
    return send(upload(file, "?wait=80s")).json(200);
  }

  Json receipt(String job) {
    return get("/api/jobs/" + job + "?wait=80s").json(200);
  }

  Json inspect(Path file) throws IOException {
    return send(request("/api/inspect").POST(BodyPublishers.ofFile(file))).json(200);
  }

  List<Json> jobs(String query) {
    return get("/api/jobs" + query).json(200).list("jobs", Json.class);
  }

  /** Returns the lines of a new event stream as they come. */
  Stream<String> events() throws IOException, InterruptedException {
    HttpResponse<Stream<String>> response =
        http.send(request("/api/events").build(), BodyHandlers.ofLines());
    assertThat(response.statusCode()).isEqualTo(200);
    return response.body();
  }

  /** Sends the head of a request, for what an ordinary client cannot be made to do. */
  Socket open(String methodAndPath, String... headers) throws IOException {
    Socket socket = new Socket();
    socket.setReceiveBufferSize(4096);
    socket.setSoTimeout((int) Daemon.PATIENCE.toMillis());
    socket.connect(new InetSocketAddress(InetAddress.getLoopbackAddress(), port));
    String head =
        "%s HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nAuthorization: %s\r\n%s\r\n"
            .formatted(
                methodAndPath,
                BEARER,
                Stream.of(headers).map(line -> line + "\r\n").collect(Collectors.joining()));
    socket.getOutputStream().write(head.getBytes(UTF_8));
    return socket;
  }

  static String rest(Socket socket) throws IOException {
    return new String(socket.getInputStream().readAllBytes(), UTF_8);
  }
}
