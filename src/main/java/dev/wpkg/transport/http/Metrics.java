package dev.wpkg.transport.http;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.wpkg.job.Deliveries;
import dev.wpkg.job.Delivery;
import dev.wpkg.job.Device;
import dev.wpkg.job.History;
import dev.wpkg.job.Job;
import dev.wpkg.job.Status;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Station;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.prometheusmetrics.PrometheusConfig;
import io.micrometer.prometheusmetrics.PrometheusMeterRegistry;
import io.prometheus.metrics.model.snapshots.ClassicHistogramBuckets;
import io.prometheus.metrics.model.snapshots.HistogramSnapshot;
import io.prometheus.metrics.model.snapshots.HistogramSnapshot.HistogramDataPointSnapshot;
import java.io.IOException;
import java.io.InputStream;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Answers Prometheus. A device that nobody scrapes never loads Micrometer. */
final class Metrics {
  private final Station station;
  private final JobCounters tally;

  Metrics(Station station, JobCounters tally) {
    this.station = station;
    this.tally = tally;
  }

  void scrape(HttpCall call) throws IOException {
    String text = new Scrape().of(station, tally);
    call.send(200, "text/plain; version=0.0.4; charset=utf-8", text.getBytes(UTF_8));
  }

  /** The figures of one moment. A class of its own, so that it loads at the first scrape. */
  private static final class Scrape {
    private final PrometheusMeterRegistry registry =
        new PrometheusMeterRegistry(PrometheusConfig.DEFAULT);

    String of(Station station, JobCounters tally) throws IOException {
      try {
        // Prometheus sees no increase in a series that starts at 1.
        for (String source : sources()) {
          for (Status status : Status.values()) {
            finished(new JobCounters.Outcome(source, status), 0);
          }
        }
        tally.jobs().forEach(this::finished);
        durations(tally.durations());
        queues(station.device());
        for (Health.Report report : station.health().reports()) {
          if (report.state() != Health.State.OFF) {
            int up = report.state() == Health.State.UP ? 1 : 0;
            gauge("transport.up", "Whether a transport works", up, "transport", report.name());
          }
        }
        return registry.scrape();
      } finally {
        registry.close();
      }
    }

    /** Each built-in source has a shipped route. An operator's own routes are {@code route}. */
    private static List<String> sources() throws IOException {
      try (InputStream routes =
          requireNonNull(Metrics.class.getResourceAsStream("/routes/sources.yaml"))) {
        Stream<String> shipped =
            Pattern.compile("uri: wpkg:([\\w-]+)")
                .matcher(new String(routes.readAllBytes(), UTF_8))
                .results()
                .map(route -> route.group(1));
        // The daemon ends a job of `wpkg run` that was killed.
        return Stream.concat(shipped, Stream.of("route", "run")).toList();
      }
    }

    private void finished(JobCounters.Outcome outcome, long count) {
      Counter.builder("wpkg.jobs")
          .description("Jobs that ended since the daemon started")
          .tags("source", outcome.source(), "status", outcome.status().toString())
          .register(registry)
          .increment((double) count);
    }

    /** Micrometer's timers take single samples only, and these are already in buckets. */
    private void durations(JobCounters.Durations durations) {
      HistogramSnapshot histogram =
          HistogramSnapshot.builder()
              .name("wpkg_job_duration_seconds")
              .help("Time from a package's arrival to its receipt")
              .dataPoint(
                  HistogramDataPointSnapshot.builder()
                      .classicHistogramBuckets(
                          ClassicHistogramBuckets.of(JobCounters.BOUNDS, durations.buckets()))
                      .sum(durations.seconds())
                      .build())
              .build();
      registry.getPrometheusRegistry().register(() -> histogram);
    }

    private void queues(Device device) throws IOException {
      History jobs = device.history();
      Deliveries deliveries = device.deliveries();
      gauge("queue.depth", "Jobs that wait for their turn", jobs.count(Job.State.QUEUED));
      gauge("jobs.running", "Jobs that are running", jobs.count(Job.State.RUNNING));
      gauge("jobs.rebooting", "Jobs that wait for a reboot", jobs.count(Job.State.REBOOTING));
      gauge(
          "deliveries.pending",
          "Deliveries still to be made",
          deliveries.count(Delivery.State.PENDING));
      gauge(
          "deliveries.given.up",
          "Deliveries that were given up",
          deliveries.count(Delivery.State.GIVEN_UP));
      gauge("disk.available.bytes", "Room for packages and replies", device.room().available());
    }

    private void gauge(String name, String help, long value, String... tags) {
      Gauge.builder("wpkg." + name, () -> value).description(help).tags(tags).register(registry);
    }
  }
}
