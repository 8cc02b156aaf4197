package dev.wpkg.transport.hawkbit;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import com.sun.net.httpserver.HttpsConfigurator;
import com.sun.net.httpserver.HttpsServer;
import dev.wpkg.job.Digests;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Json;
import dev.wpkg.transport.hawkbit.StandInAction.Assignment;
import dev.wpkg.transport.hawkbit.StandInAction.State;
import dev.wpkg.transport.hawkbit.StandInAction.Window;
import java.io.IOException;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicInteger;
import javax.net.ssl.SSLContext;

/**
 * Stands in for hawkBit's device API on loopback, for one target, with the refusals that release
 * 1.0.4 was seen to make.
 */
final class HawkbitStandIn implements AutoCloseable {
  static final String TARGET_TOKEN = "target-secret-4711";
  static final String GATEWAY_TOKEN = "gateway-secret-4711";
  static final String PATH = "/DEFAULT/controller/v1/test-device";

  private static final Set<String> EXECUTIONS =
      Set.of(
          "proceeding",
          "download",
          "downloaded",
          "scheduled",
          "resumed",
          "rejected",
          "canceled",
          "closed");
  private static final Answer OK = new Answer(200, new Json());
  private static final Answer LOST = new Answer(0, new Json());
  private static final Answer OVER_QUOTA =
      new Answer(429, new Json().put("errorCode", "hawkbit.server.error.quota.tooManyEntries"));

  final Map<String, String> attributes = new ConcurrentHashMap<>();
  final AtomicInteger polls = new AtomicInteger();
  final AtomicInteger attributePuts = new AtomicInteger();

  /** What the real server would have taken, to the target's harm, or should not have been asked. */
  final List<String> faults = new CopyOnWriteArrayList<>();

  volatile String sleep = "00:05:00";
  volatile boolean registered = true;
  volatile boolean wantsAttributes = true;
  volatile int mostAttributes = 100;

  /** Hangs up on everything while this file exists. */
  volatile Path cutOffBy = Path.of("/dev/null/never");

  /** Answers polls with this text, if there is any. */
  volatile String pollText = "";

  /** Redirects polls to this URL, if there is one. */
  volatile String movedTo = "";

  /** What the links in a poll start with, if not this server's address. */
  volatile String linkOrigin = "";

  private final HttpServer server;
  private final ExecutorService threads = Executors.newCachedThreadPool(Threads.named("stand-in"));
  private final List<StandInAction> actions = new CopyOnWriteArrayList<>();
  private volatile String installed = "";

  private record Answer(int status, Json body) {
    Answer(int status) {
      this(status, new Json());
    }
  }

  HawkbitStandIn() throws IOException {
    this(HttpServer.create(loopback(), 0));
  }

  HawkbitStandIn(SSLContext tls) throws IOException {
    this(secure(tls));
  }

  private HawkbitStandIn(HttpServer server) {
    this.server = server;
    server.setExecutor(threads);
    server.createContext("/", this::handle);
    server.start();
  }

  static InetSocketAddress loopback() {
    return new InetSocketAddress(InetAddress.getLoopbackAddress(), 0);
  }

  String url() {
    return (server instanceof HttpsServer ? "https" : "http")
        + "://127.0.0.1:"
        + server.getAddress().getPort();
  }

  /** A new assignment cancels the open one. */
  synchronized StandInAction assign(StandInAction action) {
    actions.forEach(this::cancel);
    action.id = Integer.toString(actions.size() + 1);
    actions.add(action);
    return action;
  }

  StandInAction assign(Path... files) {
    return assign(new StandInAction(files));
  }

  synchronized void cancel(StandInAction action) {
    if (action.isOpen()) {
      action.state = State.CANCELLING;
    }
  }

  @Override
  public void close() {
    server.stop(0);
    threads.shutdownNow();
  }

  private static HttpServer secure(SSLContext tls) throws IOException {
    HttpsServer server = HttpsServer.create(loopback(), 0);
    server.setHttpsConfigurator(new HttpsConfigurator(tls));
    return server;
  }

  private void handle(HttpExchange exchange) throws IOException {
    try (exchange) {
      String path = exchange.getRequestURI().getPath();
      String body = new String(exchange.getRequestBody().readAllBytes(), UTF_8);
      // As Tomcat does. The JDK's server would hang up unannounced, on a connection that is reused.
      exchange.getResponseHeaders().set("Connection", "close");
      if (Files.exists(cutOffBy)) {
        return;
      } else if (!path.startsWith(PATH)) {
        send(exchange, new Answer(404));
      } else if (!admits(exchange)) {
        send(exchange, new Answer(401));
      } else if (path.startsWith(PATH + "/softwaremodules/")) {
        download(exchange, path.substring(PATH.length()).split("/", -1));
      } else if (!movedTo.isEmpty()) {
        redirect(exchange, movedTo);
      } else if (!pollText.isEmpty()) {
        send(exchange, 200, pollText);
      } else if (!body.isEmpty()
          && !"application/json".equals(exchange.getRequestHeaders().getFirst("Content-Type"))) {
        send(exchange, new Answer(415));
      } else {
        String request = exchange.getRequestMethod() + " " + path.substring(PATH.length());
        send(exchange, answer(request, exchange.getRequestURI().getQuery(), body));
      }
    }
  }

  private boolean admits(HttpExchange exchange) {
    String given = exchange.getRequestHeaders().getFirst("Authorization");
    if (("GatewayToken " + GATEWAY_TOKEN).equals(given)) {
      registered = true;
      return true;
    }
    return registered && ("TargetToken " + TARGET_TOKEN).equals(given);
  }

  private synchronized Answer answer(String request, String query, String body) throws IOException {
    if (request.equals("GET ")) {
      return poll();
    } else if (request.equals("PUT /configData")) {
      return configure(Json.parse(body));
    }
    String[] words = request.split("/", -1);
    Optional<StandInAction> found = words.length < 3 ? Optional.empty() : find(words[2]);
    if (found.isEmpty()) {
      faults.add("unknown: " + request);
      return new Answer(404);
    }
    StandInAction action = found.get();
    boolean cancelling = action.state == State.CANCELLING || action.state == State.CANCELLED;
    boolean unconfirmed = action.state == State.WAITING_FOR_CONFIRMATION;
    return switch (request.replace("/" + action.id, "")) {
      case "GET /deploymentBase" -> {
        if (query == null || !query.startsWith("c=")) {
          faults.add("the link was not followed as given");
        }
        yield cancelling || unconfirmed ? new Answer(404) : describe(action, "deployment");
      }
      case "GET /confirmationBase" ->
          unconfirmed ? describe(action, "confirmation") : new Answer(404);
      case "GET /cancelAction" ->
          cancelling
              ? new Answer(
                  200,
                  new Json()
                      .put("id", action.id)
                      .put("cancelAction", new Json().put("stopId", action.id)))
              : new Answer(404);
      case "POST /deploymentBase/feedback" ->
          unconfirmed ? new Answer(404) : feedback(action, Json.parse(body), false);
      case "POST /cancelAction/feedback" ->
          cancelling ? feedback(action, Json.parse(body), true) : new Answer(405);
      case "POST /confirmationBase/feedback" -> {
        if (unconfirmed && Json.parse(body).text("confirmation").equals("confirmed")) {
          action.state = State.RUNNING;
        }
        yield unconfirmed ? OK : new Answer(404);
      }
      default -> {
        faults.add("unexpected: " + request);
        yield new Answer(404);
      }
    };
  }

  private Optional<StandInAction> find(String id) {
    return actions.stream().filter(action -> action.id.equals(id)).findFirst();
  }

  private Answer poll() {
    polls.incrementAndGet();
    String base = (linkOrigin.isEmpty() ? url() : linkOrigin) + PATH + "/";
    Json links = new Json();
    actions.stream()
        .filter(StandInAction::isOpen)
        .findFirst()
        .ifPresent(
            action -> {
              if (action.window == Window.LAPSED) {
                cancel(action);
              }
              String name =
                  switch (action.state) {
                    case CANCELLING -> "cancelAction";
                    case WAITING_FOR_CONFIRMATION -> "confirmationBase";
                    default -> "deploymentBase";
                  };
              String query =
                  action.state == State.CANCELLING
                      ? ""
                      : "?c=" + Objects.hash(action.type, action.window);
              links.put(name, href(base + name + "/" + action.id + query));
            });
    if (!installed.isEmpty()) {
      links.put("installedBase", href(base + "installedBase/" + installed));
    }
    if (wantsAttributes) {
      links.put("configData", href(base + "configData"));
    }
    Json answer =
        new Json().put("config", new Json().put("polling", new Json().put("sleep", sleep)));
    return new Answer(200, links.names().isEmpty() ? answer : answer.put("_links", links));
  }

  private Answer configure(Json message) {
    attributePuts.incrementAndGet();
    Json data = message.object("data");
    if (!message.text("mode").equals("merge")
        || data.names().isEmpty()
        || data.names().stream()
            .anyMatch(key -> key.length() > 128 || data.text(key).length() > 128)) {
      return new Answer(400);
    } else if (data.names().size() > mostAttributes) {
      return OVER_QUOTA;
    }
    data.names().forEach(key -> attributes.put(key, data.text(key)));
    wantsAttributes = false;
    return OK;
  }

  private Answer describe(StandInAction action, String field) throws IOException {
    List<Json> chunks = new ArrayList<>();
    for (Path file : action.files) {
      String link = url() + PATH + "/softwaremodules/" + action.id + "/artifacts/" + chunks.size();
      Json artifact =
          new Json()
              .put("filename", file.getFileName())
              .put("size", Files.size(file))
              .put("hashes", new Json().put("sha256", Digests.sha256(file)))
              .put("_links", new Json().put(action.linkName, href(link)));
      chunks.add(
          new Json()
              .put("part", "bApp")
              .put("name", "module")
              .put("version", "1")
              .put("artifacts", List.of(action.editArtifact.apply(artifact))));
    }
    String download = action.type == Assignment.SOFT ? "attempt" : "forced";
    boolean skips = action.type == Assignment.DOWNLOAD_ONLY || action.window == Window.UNAVAILABLE;
    Json deployment =
        new Json()
            .put("download", download)
            .put("update", skips ? "skip" : download)
            .put("chunks", chunks);
    if (action.window != Window.NONE) {
      deployment.put("maintenanceWindow", action.window.name().toLowerCase(Locale.ROOT));
    }
    return new Answer(200, new Json().put("id", action.id).put(field, deployment));
  }

  private Answer feedback(StandInAction action, Json message, boolean toCancellation) {
    Json status = message.object("status");
    String execution = status.find("execution", String.class).orElse("");
    Optional<String> result =
        status.find("result", Json.class).flatMap(json -> json.find("finished", String.class));
    boolean closes = execution.equals("closed");
    int messages =
        status.list("details", String.class).stream()
                .mapToInt(detail -> (detail.length() + 511) / 512)
                .sum()
            + (status.names().contains("code") ? 1 : 0);
    if (message.names().contains("timestamp")) {
      faults.add("a timestamp can leave the target pending");
    }
    if (!EXECUTIONS.contains(execution) || result.isEmpty()) {
      return new Answer(400);
    } else if (!action.isOpen()) {
      action.repeatedEnds.incrementAndGet();
      return new Answer(410);
    } else if (closes && action.refusesEnd) {
      action.refusedEnds.incrementAndGet();
      return new Answer(503);
    } else if (messages > action.mostMessages || (!closes && action.entriesLeft.get() <= 0)) {
      action.refusedEnds.addAndGet(closes ? 1 : 0);
      return OVER_QUOTA;
    }
    action.entriesLeft.getAndDecrement();
    action.feedback.add(status);
    boolean failure = result.get().equals("failure");
    if (toCancellation) {
      if (closes || execution.equals("rejected")) {
        action.state = closes && !failure ? State.CANCELLED : State.RUNNING;
      }
    } else if (closes && failure) {
      action.state = State.ERROR;
    } else if (closes) {
      installed = action.id;
      wantsAttributes = true;
      action.state = State.FINISHED;
    } else if (execution.equals("downloaded") && action.type == Assignment.DOWNLOAD_ONLY) {
      action.state = State.DOWNLOADED;
    }
    return closes && action.losesAnswer ? LOST : OK;
  }

  private void download(HttpExchange exchange, String[] words) throws IOException {
    StandInAction action = find(words[2]).orElseThrow();
    int index = Integer.parseInt(words[4]);
    String range = exchange.getRequestHeaders().getFirst("Range");
    if (index >= action.files.size()) {
      send(exchange, new Answer(404));
      return;
    } else if (!action.redirectTo.isEmpty()) {
      redirect(exchange, action.redirectTo);
      return;
    } else if (range == null && action.entriesLeft.getAndDecrement() <= 0) {
      send(exchange, OVER_QUOTA);
      return;
    }
    byte[] bytes = Files.readAllBytes(action.files.get(index));
    boolean partial = range != null && !action.ignoresRange;
    int from = partial ? Integer.parseInt(range.replaceAll("\\D", "")) : 0;
    action.offsets.add(from);
    if (from >= bytes.length) {
      send(exchange, new Answer(416));
      return;
    } else if (partial) {
      exchange
          .getResponseHeaders()
          .add("Content-Range", "bytes %d-%d/%d".formatted(from, bytes.length - 1, bytes.length));
    }
    exchange.sendResponseHeaders(partial ? 206 : 200, bytes.length - from);
    int end = from + Math.min(action.breakAfter, bytes.length - from);
    OutputStream out = exchange.getResponseBody();
    for (int at = from; at < end; ) {
      int length = Math.max(1, Math.min(end, action.crawlFrom) - at);
      out.write(bytes, at, length);
      out.flush();
      at += length;
      if (at < end) {
        Threads.sleep(Duration.ofMillis(20));
      }
    }
    // This throws if bytes are missing, upon which the server hangs up.
    out.close();
  }

  private static Json href(String url) {
    return new Json().put("href", url);
  }

  private static void redirect(HttpExchange exchange, String url) throws IOException {
    exchange.getResponseHeaders().add("Location", url);
    exchange.sendResponseHeaders(302, -1);
  }

  private static void send(HttpExchange exchange, Answer answer) throws IOException {
    if (answer.status() != LOST.status()) {
      send(exchange, answer.status(), answer.body().toString());
    }
  }

  private static void send(HttpExchange exchange, int status, String text) throws IOException {
    byte[] bytes = text.getBytes(UTF_8);
    exchange.getResponseHeaders().add("Content-Type", "application/hal+json");
    exchange.sendResponseHeaders(status, bytes.length);
    exchange.getResponseBody().write(bytes);
  }
}
