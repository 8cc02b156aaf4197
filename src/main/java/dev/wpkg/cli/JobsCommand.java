package dev.wpkg.cli;

import dev.wpkg.format.PackageName;
import dev.wpkg.job.Delivery;
import dev.wpkg.job.Device;
import dev.wpkg.job.History;
import dev.wpkg.job.Job;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "jobs",
    description = "Lists the newest jobs and undelivered replies, or shows one job.",
    footer = {
      "",
      "Examples:",
      "  wpkg jobs --status failed",
      "  wpkg jobs 20260101-3f9a1c0b77de --reply hello.txt"
    })
final class JobsCommand implements Callable<Integer> {
  @Parameters(
      paramLabel = "ID",
      arity = "0..1",
      description = "A job, or a package's name for its newest job.")
  private @Nullable String id;

  @Option(
      names = "--reply",
      paramLabel = "FILE",
      description = "Write this kept reply of the job to standard output.")
  private @Nullable String reply;

  @Option(
      names = "--status",
      paramLabel = "WORD",
      description = "List only jobs with this status, such as failed or queued.")
  private String status = "";

  @Option(
      names = "--search",
      paramLabel = "TEXT",
      description = "List only jobs whose receipt holds this text.")
  private String search = "";

  @Option(names = "--limit", paramLabel = "N", description = "List at most N jobs (default: 50).")
  private int limit = 50;

  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    List<String> words =
        Stream.concat(
                Arrays.stream(Status.values()),
                Stream.of(
                    Job.State.QUEUED,
                    Job.State.RUNNING,
                    Job.State.REBOOTING,
                    Job.State.UNCONFIRMED))
            .map(Object::toString)
            .toList();
    if (!status.isEmpty() && !words.contains(status)) {
      throw new UsageException(
          "--status: expected one of " + String.join(", ", words) + ", found " + status + ".");
    }
    if (limit < 1 || (reply != null && id == null)) {
      throw new UsageException(
          limit < 1
              ? "--limit: expected a number above zero."
              : "--reply needs a job: wpkg jobs ID --reply FILE");
    }
    try (Device device = options.open()) {
      if (id == null) {
        list(device);
      } else if (reply == null) {
        show(device, find(device.history(), id));
      } else {
        String name = reply;
        Files.copy(
            Optional.ofNullable(find(device.history(), id).receipt())
                .flatMap(receipt -> device.history().reply(receipt, name))
                .orElseThrow(
                    () ->
                        new UsageException(
                            "that job has no reply "
                                + name
                                + ". `wpkg jobs "
                                + id
                                + "` lists them.")),
            Terminal.out);
      }
    }
    return 0;
  }

  private static Job find(History history, String wanted) throws IOException {
    Optional<Job> job = history.find(wanted);
    return (job.isPresent()
            ? job
            : history.latest(PackageName.parse(wanted).map(PackageName::stem).orElse(wanted)))
        .orElseThrow(
            () -> new UsageException("there is no job " + wanted + ". `wpkg jobs` lists them."));
  }

  private void list(Device device) throws IOException {
    List<Job> jobs =
        device.history().page(new History.Filter(status, "", search), Long.MAX_VALUE, limit);
    List<Delivery> open = new ArrayList<>(device.deliveries().list(Delivery.State.PENDING, limit));
    open.addAll(device.deliveries().list(Delivery.State.GIVEN_UP, limit));
    if (json) {
      List<Json> listed = new ArrayList<>();
      for (Job job : jobs) {
        listed.add(describe(device, job));
      }
      Terminal.out.print(
          new Json()
              .put("jobs", listed)
              .put("undelivered", open.stream().map(Delivery::toJson).toList())
              .pretty());
      return;
    }
    List<List<String>> rows = new ArrayList<>();
    rows.add(
        jobs.isEmpty()
            ? List.of("No jobs.")
            : List.of("JOB", "RECEIVED", "SOURCE", "STATUS", "PACKAGE"));
    jobs.forEach(
        job ->
            rows.add(
                List.of(
                    job.id(),
                    job.receivedAt().truncatedTo(ChronoUnit.SECONDS).toString(),
                    job.sender().source(),
                    job.statusWord(),
                    job.name().fileName())));
    Terminal.table(rows);
    print(open);
  }

  private void show(Device device, Job job) throws IOException {
    if (json) {
      Terminal.out.print(describe(device, job).pretty());
      return;
    }
    List<List<String>> rows =
        new ArrayList<>(
            List.of(
                List.of("job", job.id()),
                List.of("package", job.name().fileName()),
                List.of(
                    "received",
                    job.receivedAt() + " by " + job.sender().source() + " " + job.sender().peer()),
                List.of("status", job.statusWord())));
    Receipt receipt = job.receipt();
    if (receipt != null) {
      Optional.ofNullable(receipt.error())
          .ifPresent(error -> rows.add(List.of("error", error.code() + ": " + error.message())));
      Optional.ofNullable(receipt.signer())
          .ifPresent(signer -> rows.add(List.of("signer", signer)));
      receipt.grants().forEach(grant -> rows.add(List.of("grant", grant)));
      receipt
          .changes()
          .forEach(
              change ->
                  rows.add(
                      List.of(
                          change.change(),
                          change.path() + (receipt.rolledBack() ? " (undone)" : ""))));
      receipt
          .replies()
          .forEach(
              name ->
                  rows.add(
                      List.of(
                          "reply",
                          device.history().reply(receipt, name).map(Path::toString).orElse(name))));
      receipt.notes().forEach(note -> rows.add(List.of("note", note)));
      receipt.stderr().lines().forEach(line -> rows.add(List.of("stderr", line)));
    }
    Terminal.table(rows);
    print(device.deliveries().of(job.id()));
  }

  private static Json describe(Device device, Job job) throws IOException {
    return job.toJson()
        .put(
            "deliveries", device.deliveries().of(job.id()).stream().map(Delivery::toJson).toList());
  }

  private static void print(List<Delivery> deliveries) {
    if (!deliveries.isEmpty()) {
      List<List<String>> rows =
          new ArrayList<>(
              List.of(List.of(), List.of("DELIVERY", "JOB", "STATE", "TRIES", "TO", "REASON")));
      deliveries.forEach(
          delivery ->
              rows.add(
                  List.of(
                      Long.toString(delivery.number()),
                      delivery.job(),
                      delivery.state().toString(),
                      Integer.toString(delivery.attempts()),
                      delivery.address().toString(),
                      delivery.reason())));
      Terminal.table(rows);
    }
  }
}
