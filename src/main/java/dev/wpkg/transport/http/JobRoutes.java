package dev.wpkg.transport.http;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.format.ReplyFormat;
import dev.wpkg.job.History;
import dev.wpkg.job.Job;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.net.URLEncoder;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** The history, one job, and a job's replies. */
final class JobRoutes {
  private static final long DEFAULT_PAGE = 50;
  private static final int LARGEST_PAGE = 500;

  /** A receipt can list a thousand paths, so pages are read in steps and end early at this size. */
  private static final int PAGE_CHARACTERS = 1 << 20;

  private static final int STEP = 10;

  private final History history;
  private final ReceiptWaits waits;

  JobRoutes(History history, ReceiptWaits waits) {
    this.history = history;
    this.waits = waits;
  }

  void page(HttpCall call) throws IOException {
    History.Filter filter =
        new History.Filter(
            call.choice("status", statuses()).orElse(""),
            call.parameter("source", String::strip).orElse(""),
            call.parameter("q", String::strip).orElse(""));
    long before = call.number("before", Long.MAX_VALUE).orElse(Long.MAX_VALUE);
    long limit = call.number("limit", LARGEST_PAGE).orElse(DEFAULT_PAGE);
    List<Json> jobs = new ArrayList<>();
    long characters = 0;
    List<Job> step;
    do {
      step = history.page(filter, before, STEP);
      for (Job job : step) {
        if (jobs.size() == limit || characters > PAGE_CHARACTERS) {
          call.json(200, new Json().put("jobs", jobs).put("next", before));
          return;
        }
        Json json = job.toJson();
        jobs.add(json);
        characters += json.toString().length();
        before = job.number();
      }
    } while (step.size() == STEP);
    call.json(200, new Json().put("jobs", jobs).put("next", null));
  }

  void one(HttpCall call) throws IOException {
    Optional<Duration> patience = waits.asked(call);
    Job job = find(call);
    if (patience.isPresent()) {
      waits.answer(call, job, patience.get());
    } else {
      waits.send(call, 200, job);
    }
  }

  void reply(HttpCall call) throws IOException {
    Job job = find(call);
    String name = call.part("file");
    Receipt receipt = job.receipt();
    if (receipt == null) {
      throw HttpProblem.notFound(
          "Job %s is %s and has no replies yet. Wait for it: /api/jobs/%1$s?wait=1m"
              .formatted(job.id(), job.state()));
    }
    Optional<Path> file = history.reply(receipt, name);
    if (file.isEmpty()) {
      throw HttpProblem.notFound(
          receipt.replies().contains(name)
              ? "The reply " + name + " is no longer kept. Send the package again."
              : "Job %s has no reply \"%s\". Its receipt lists those it has."
                  .formatted(job.id(), name));
    }
    call.header("Content-Disposition", attachment(name));
    call.send(ReplyFormat.mediaType(name), file.get());
  }

  Job find(HttpCall call) throws IOException {
    String id = call.part("id");
    return history
        .find(id)
        .orElseThrow(
            () ->
                HttpProblem.notFound(
                    "There is no job \"%s\"; an old one may have been pruned. /api/jobs lists the history."
                        .formatted(id)));
  }

  private static List<String> statuses() {
    return Stream.concat(
            Stream.of(Job.State.values()).filter(state -> state != Job.State.FINISHED),
            Stream.of(Status.values()))
        .map(Object::toString)
        .toList();
  }

  /** RFC 6266: a plain name for old clients, and the exact one for the rest. */
  private static String attachment(String name) {
    return "attachment; filename=\"%s\"; filename*=UTF-8''%s"
        .formatted(
            name.replaceAll("[^\\w .+-]", "_"),
            URLEncoder.encode(name, UTF_8).replace("+", "%20").replace("*", "%2A"));
  }
}
