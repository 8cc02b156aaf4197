package dev.wpkg.transport.http;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.text.Json;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.Socket;
import java.net.http.HttpRequest.BodyPublishers;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class HttpApiIT {
  @TempDir static Path scratch;
  private static Latch latch;
  private static Daemon daemon;
  private static Client client;

  @BeforeAll
  static void start() throws IOException {
    latch = Latch.in(scratch);
    daemon =
        Daemon.start(
            scratch.resolve("home"),
            "ftp.port=off",
            "limits.package=4M",
            "limits.login-failures=1000",
            "reply.roots=" + scratch.resolve("replies"),
            latch.setting());
    client = new Client(daemon.port("http"));
  }

  @AfterAll
  static void stop() {
    daemon.close();
    assertThat(daemon.log()).doesNotContain(Daemon.TOKEN, "Z error:");
  }

  @AfterEach
  void releaseWhatStillWaits() throws IOException {
    latch.release();
  }

  private static Path script(String name, String script, String... tags) throws IOException {
    return Packages.script(scratch.resolve(name), script, tags);
  }

  @Test
  void curlUploadsWaitsAndDownloads() throws IOException {
    String token = "Authorization: " + Client.BEARER;
    Path file = Packages.large(scratch.resolve("large.wpk"), 3 << 20);
    Json receipt =
        Shell.run(
                "curl",
                "-fsS",
                "-H",
                token,
                "-T",
                file,
                client.url("/api/packages/large.wpk?wait=1m"))
            .ok()
            .json();
    assertThat(receipt.text("status")).isEqualTo("succeeded");
    assertThat(receipt.text("source")).isEqualTo("http");
    String reply = client.url("/api/jobs/" + receipt.text("job") + "/replies/large.txt");
    assertThat(Shell.run("curl", "-fsS", "-H", token, reply).ok().out()).isEqualTo("whole\n");
  }

  @Test
  void waitThatRunsOutGivesTheJobAndALaterOneTheReceipt() throws IOException {
    Path file = latch.script(scratch.resolve("held.wpk"), "", "exit 3");
    Client.Answer taken = client.send(client.upload(file, "?wait=100ms"));
    String job = client.url("/api/jobs/" + taken.json(202).text("job"));
    String path = taken.header("Location");
    assertThat(client.url(path)).isEqualTo(job);
    assertThat(client.get(path).json(200).text("status")).isIn("queued", "running");
    client.get(path + "?wait=0s").json(202);
    client.get(path + "/replies/held.txt").problem(404, "not-found");
    CompletableFuture<Client.Answer> waiting = client.begin(client.request(path + "?wait=1m"));
    latch.release();
    Json receipt = waiting.join().json(200);
    assertThat(receipt.text("status")).isEqualTo("failed");
    assertThat(receipt.number("exitCode")).isEqualTo(3);
  }

  @Test
  void repeatedKeyIsTheFirstJobAndOtherwiseANameRunsAgain() throws IOException {
    Path file = Packages.large(scratch.resolve("once.wpk"), 2 << 20);
    List<String> jobs = new ArrayList<>();
    for (String key : List.of("a:1", "\"a:1\"", "a:2")) {
      jobs.add(
          client
              .send(client.upload(file, "?wait=1m").header("Idempotency-Key", key))
              .json(200)
              .text("job"));
    }
    assertThat(jobs.get(1)).isEqualTo(jobs.get(0)).isNotEqualTo(jobs.get(2));
    assertThat(client.jobs("?q=once.wpk")).hasSize(2);
    Path other = script("other.wpk", "true");
    client
        .send(client.upload(other, "").header("Idempotency-Key", "a:1"))
        .problem(422, "key-reused");
    client
        .send(client.upload(other, "").header("Idempotency-Key", "a b"))
        .problem(400, "bad-request");
  }

  @Test
  void declaredLengthPastTheLimitIsRefusedUnreadWithAReceipt() throws IOException {
    try (Socket socket =
        client.open(
            "PUT /api/packages/huge.wpk", "Content-Length: 99999999999", "Expect: 100-continue")) {
      assertThat(Client.rest(socket)).startsWith("HTTP/1.1 413").contains("raise limits.package");
    }
    assertThat(daemon.receipt("huge").error().code()).isEqualTo("too-large");
  }

  @ParameterizedTest
  @CsvSource({"PUT,/api/packages/endless.wpk", "POST,/api/inspect"})
  void chunksPastTheLimitAreRefused(String method, String path) {
    Json problem =
        Shell.sh(
                scratch,
                "head -c 5M /dev/zero | curl -sS -X $1 -H \"Authorization: $2\" -T - $3",
                method,
                Client.BEARER,
                client.url(path))
            .json();
    assertThat(problem.number("status")).isEqualTo(413);
    daemon.until("nothing is left", () -> daemon.litter().isEmpty());
  }

  @Test
  void brokenUploadNeverRunsEvenIfThePackageIsWhole() throws IOException {
    byte[] whole = Files.readAllBytes(script("broken.wpk", "echo ran"));
    String chunk = Integer.toHexString(whole.length) + "\r\n";
    for (boolean chunked : List.of(false, true)) {
      try (Socket socket =
          client.open(
              "PUT /api/packages/broken.wpk",
              chunked ? "Transfer-Encoding: chunked" : "Content-Length: " + (whole.length + 1))) {
        socket.getOutputStream().write((chunked ? chunk : "").getBytes(UTF_8));
        socket.getOutputStream().write(whole);
        socket.shutdownOutput();
        assertThat(Client.rest(socket)).startsWith("HTTP/1.1 400").contains("upload-broken");
      }
    }
    assertThat(client.jobs("?q=broken.wpk")).isEmpty();
    daemon.until("nothing is left", () -> daemon.litter().isEmpty());
  }

  @ParameterizedTest
  @ValueSource(strings = {"100% a+b;c", "größe 日本", "<b>\"x\"'&?#", "a\\b\nSet-Cookie: x"})
  void anyFileNameTravelsThereAndBack(String stem) throws IOException {
    Json receipt = client.run(script(stem + ".wpk", "echo '<script>'", "%wpkg-format: html"));
    assertThat(receipt.text("package")).isEqualTo(stem + ".wpk");
    String name = Client.escape(receipt.list("replies", String.class).get(0));
    Client.Answer reply = client.get("/api/jobs/" + receipt.text("job") + "/replies/" + name);
    assertThat(reply.text()).isEqualTo("<script>\n");
    assertThat(reply.header("Content-Disposition")).startsWith("attachment;").endsWith(name);
    assertThat(reply.header("Content-Security-Policy")).startsWith("sandbox;");
    assertThat(reply.header("X-Content-Type-Options")).isEqualTo("nosniff");
    assertThat(reply.header("Set-Cookie")).isEmpty();
  }

  @Test
  void onlyListedRepliesAreServedWhateverTheirSize() throws IOException {
    String job =
        client
            .run(script("sizes.wpk", "cd $WPKG_OUTDIR; : > empty; seq 300000 > long"))
            .text("job");
    String replies = "/api/jobs/" + job + "/replies/";
    assertThat(client.get(replies + "empty").status()).isEqualTo(200);
    assertThat(client.get(replies + "long").text()).hasLineCount(300_000);
    Client.Answer head =
        client.send(client.request(replies + "long").method("HEAD", BodyPublishers.noBody()));
    assertThat(head.header("Content-Length")).isEqualTo("1988895");
    client.get(replies + "..%2F..%2Fstatus.json").problem(404, "not-found");
  }

  @Test
  void historyIsPagedAndSearched() throws IOException {
    Path junk = Files.writeString(scratch.resolve("paged.wpk"), "no archive");
    List<String> sent = new ArrayList<>();
    for (int i = 0; i < 24; i++) {
      sent.add(0, client.submit(junk));
    }
    sent.forEach(client::receipt);
    Json first = client.get("/api/jobs?q=PAGED&status=rejected&source=http&limit=12").json(200);
    Json second = client.get("/api/jobs?q=paged&limit=12&before=" + first.number("next")).json(200);
    assertThat(Stream.of(first, second).flatMap(page -> page.list("jobs", Json.class).stream()))
        .map(job -> job.text("job"))
        .isEqualTo(sent);
    assertThat(second.find("next", Number.class)).isEmpty();
    assertThat(client.jobs("?q=paged&status=succeeded")).isEmpty();
    assertThat(client.jobs("?q=" + Client.escape("' OR 1=1 --"))).isEmpty();
  }

  @ParameterizedTest
  @CsvSource({
    "GET /api/jobs?limit=0, 400, from 1 to 500",
    "GET /api/jobs?status=fine, 400, timed-out",
    "GET /api/jobs?q=%zz, 400, Percent-encode",
    "GET /api/jobs/none, 404, /api/jobs lists",
    "GET /api/jobs/none?wait=soon, 400, such as 500ms",
    "PUT /api/packages/a.wpk?wiat=1s, 400, takes wait",
    "PUT /api/packages/a.txt, 400, bad-name",
    "PUT /api/packages/..%2Fa.wpk, 400, bad-name",
    "PUT /api/packages/%ff.wpk, 400, percent-encoded as UTF-8",
    "POST /api/packages/a.wpk, 405, Use PUT",
    "POST /api/deliveries/x/retry, 404, /api/deliveries lists",
    "GET /console/..%2Fhttp%2Fopenapi.json, 404, no such file",
    "GET /nowhere, 404, openapi.json",
    "DELETE /a b, 400, well-formed"
  })
  void mistakeIsAProblemWithARemedy(String request, int status, String remedy) throws IOException {
    try (Socket socket = client.open(request)) {
      assertThat(Client.rest(socket))
          .startsWith("HTTP/1.1 " + status)
          .contains("Content-Type: application/problem+json", remedy);
    }
  }

  @Test
  void overlongHeaderIsAProblemToo() {
    client
        .send(client.request("/api/status").header("X-Long", "x".repeat(9000)))
        .problem(431, "request-too-long");
  }

  @Test
  void tokenCountsOnlyWholeAndInTheHeader() {
    for (String wrong :
        List.of(Client.BEARER + "x", Client.BEARER.substring(0, 12), Daemon.TOKEN, "Bearer")) {
      client
          .send(client.anonymous("/api/status").header("Authorization", wrong))
          .problem(401, "unauthorized");
    }
    Client.Answer inUrl = client.send(client.anonymous("/api/status?access_token=" + Daemon.TOKEN));
    inUrl.problem(401, "unauthorized");
    assertThat(inUrl.header("WWW-Authenticate")).startsWith("Bearer");
  }

  @Test
  void inspectionShowsSignerCommandsAndGrantsAndRunsNothing() throws IOException {
    Path key = Packages.key(scratch.resolve("release"));
    Path file =
        Packages.signed(
            scratch.resolve("looked-at.wpk"),
            key,
            "echo hi",
            "%wpkg-needs: network",
            "%wpkg-auth: hush");
    Json stranger = client.inspect(file);
    assertThat(stranger.flag("accepted")).isFalse();
    assertThat(stranger.object("contents").find("signer", String.class)).isEmpty();
    daemon.trust(key, "network");
    Json report = client.inspect(file);
    Json contents = report.object("contents");
    assertThat(report.flag("accepted")).isTrue();
    assertThat(report.number("size")).isEqualTo(Files.size(file));
    assertThat(Shell.run("sha256sum", file).out()).startsWith(report.text("sha256"));
    assertThat(contents.text("signer")).isEqualTo("release");
    assertThat(contents.text("commands")).contains("echo hi");
    assertThat(contents.list("grants", String.class)).containsExactly("network");
    assertThat(report.toString()).doesNotContain("hush");
    assertThat(
            client
                .inspect(script("greedy.wpk", "true", "%wpkg-needs: host"))
                .object("error")
                .text("code"))
        .isEqualTo("grant-denied");
    assertThat(client.inspect(key).find("contents", Json.class)).isEmpty();
    assertThat(client.jobs("?q=looked-at")).isEmpty();
  }

  @Test
  void deliveryIsListedAndAttemptedAgainOnRetry() throws IOException {
    Path folder = Files.createDirectories(scratch.resolve("replies"));
    String job =
        client
            .run(script("sent.wpk", "echo far", "%wpkg-reply: file://" + folder + "/"))
            .text("job");
    Supplier<Json> delivery =
        () ->
            client
                .get("/api/deliveries?job=" + job)
                .json(200)
                .list("deliveries", Json.class)
                .get(0);
    daemon.until("it was attempted", () -> delivery.get().number("attempts") == 1);
    assertThat(client.get("/api/deliveries?state=pending").text()).doesNotContain(job);
    client.post("/api/deliveries/" + delivery.get().number("delivery") + "/retry").json(202);
    daemon.until("it was attempted again", () -> delivery.get().number("attempts") == 2);
  }

  @Test
  void readerWhoComesLateGetsTheOutputSoFarAndThenTheRest() throws Exception {
    String job =
        client.submit(
            latch.script(
                scratch.resolve("live.wpk"),
                "printf 'one\\n\\nevent: x\\303'",
                "printf '\\251'; sleep .1; echo two >&2"));
    try (Stream<String> first = client.events()) {
      assertThat(first.anyMatch(line -> line.contains("one"))).isTrue();
    }
    try (Stream<String> late = client.events()) {
      latch.release();
      assertThat(
              late.takeWhile(line -> !line.equals("event: finished"))
                  .filter(line -> line.contains(job)))
          .map(line -> Json.parse(line.substring("data: ".length())))
          .map(
              data ->
                  data.find("text", String.class)
                      .map(text -> data.text("stream") + " " + text)
                      .orElse("start"))
          .containsExactly("start", "stdout one\n\nevent: x", "stdout é", "stderr two\n");
    }
  }

  @Test
  void readerWhoDoesNotReadStallsNoJobAndIsToldOfTheGap() throws IOException {
    try (Socket stalled = client.open("GET /api/events")) {
      BufferedReader events =
          new BufferedReader(new InputStreamReader(stalled.getInputStream(), UTF_8));
      assertThat(events.readLine()).startsWith("HTTP/1.1 200");
      assertThat(client.run(script("loud.wpk", "yes | head -c 12000000")).text("status"))
          .isEqualTo("succeeded");
      assertThat(
              events
                  .lines()
                  .filter(line -> line.startsWith("event: "))
                  .takeWhile(line -> !line.endsWith("finished")))
          .contains("event: output", "event: gap");
    }
  }

  @Test
  void metricsCountJobsAndShowTheQueue() throws IOException {
    Path counted = script("counted.wpk", "exit 1");
    daemon.run(counted);
    client.submit(latch.script(scratch.resolve("first.wpk"), "", ""));
    String last = client.submit(counted);
    daemon.until("one job runs", () -> client.jobs("?status=running").size() == 1);
    assertThat(client.get("/metrics").text())
        .containsPattern("(?m)^wpkg_jobs_total\\{source=\"inbox\",status=\"failed\"} 1.0$")
        .containsPattern("(?m)^wpkg_job_duration_seconds_bucket\\{le=\"\\+Inf\"} [1-9]")
        .contains("wpkg_queue_depth 1.0", "wpkg_jobs_running 1.0", "wpkg_deliveries_pending 0.0")
        .contains("wpkg_transport_up{transport=\"http\"} 1.0");
    latch.release();
    client.receipt(last);
  }
}
