package dev.wpkg.transport.http;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What needs a daemon of its own: tight limits, TLS, a full disk, and stopping. */
class HttpLimitsIT {
  @TempDir Path scratch;

  @Test
  void limitsHoldAndStoppingAnswersThoseWhoWait() throws Exception {
    Latch latch = Latch.in(scratch);
    try (Daemon daemon =
        Daemon.start(
            scratch.resolve("home"),
            "ftp.port=off",
            "http.waiters=40",
            "http.streams=1",
            "limits.connections=2",
            "limits.idle=1s",
            "limits.login-failures=2",
            "jobs.shutdown-grace=100ms",
            latch.setting())) {
      Client client = new Client(daemon.port("http"));
      String job = "/api/jobs/" + client.submit(latch.script(scratch.resolve("held.wpk"), "", ""));

      // Four times as many as there are threads, and one too many.
      List<CompletableFuture<Client.Answer>> waiting =
          Stream.generate(() -> client.begin(client.request(job + "?wait=1h"))).limit(41).toList();
      Client.Answer surplus =
          (Client.Answer)
              CompletableFuture.anyOf(waiting.toArray(CompletableFuture<?>[]::new)).join();
      surplus.json(202);
      assertThat(surplus.header("Retry-After")).isEqualTo("1");

      try (Stream<String> events = client.events();
          Socket stalled = client.open("PUT /api/packages/stalled.wpk", "Content-Length: 9")) {
        assertThat(Client.rest(stalled)).startsWith("HTTP/1.1 408").contains("limits.idle");
        assertThat(waiting).filteredOn(CompletableFuture::isDone).hasSize(1);
        assertThat(events.anyMatch("event: started"::equals)).isTrue();
        client.get("/api/events").problem(503, "busy");

        for (int guess = 0; guess < 2; guess++) {
          client.send(client.anonymous(job).header("Authorization", "Bearer no")).json(401);
        }
        client.get(job).problem(429, "too-many-attempts");
        client.send(client.anonymous("/health")).json(200);

        daemon.stop();
        assertThat(waiting).allSatisfy(answer -> assertThat(answer.join().status()).isIn(200, 202));
      }
    }
  }

  @Test
  void generatedTokenAndCertificateWorkAndAFullDiskLeavesAReceipt() throws IOException {
    try (Daemon daemon =
        Daemon.start(
            scratch.resolve("home"),
            "ftp.port=off",
            "http.tls=true",
            "http.token=",
            "limits.keep-free=9999T")) {
      Path token = daemon.etc().resolve("http.token");
      Json problem =
          Shell.sh(
                  scratch,
                  "curl -sS --cacert \"$1\" -H \"Authorization: Bearer $(cat \"$2\")\" -T \"$3\" $4",
                  daemon.etc().resolve("tls.crt"),
                  token,
                  Packages.script(scratch.resolve("full.wpk"), "true"),
                  "https://127.0.0.1:" + daemon.port("http") + "/api/packages/")
              .ok()
              .json();
      assertThat(problem.number("status")).isEqualTo(507);
      Receipt receipt = daemon.receipt("full");
      assertThat(receipt.job()).isEqualTo(problem.text("job"));
      assertThat(receipt.error().code()).isEqualTo("disk-full");
      assertThat(daemon.log()).contains("https://").doesNotContain(Files.readString(token).strip());
    }
  }
}
