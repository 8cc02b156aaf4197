package dev.wpkg.transport.http;

import dev.wpkg.job.Device;
import dev.wpkg.job.Events;
import dev.wpkg.job.Job;
import dev.wpkg.job.JobEvent;
import dev.wpkg.text.Json;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Executor;
import java.util.function.Supplier;
import org.eclipse.jetty.util.thread.Scheduler;

/**
 * Turns job events into server-sent events for every open {@link EventStream}. A new stream first
 * hears of the jobs that are running, with the end of what they have printed, and of those that
 * wait to be confirmed.
 */
final class EventStreams {
  private final Executor threads;
  private final Scheduler timer;
  private final int most;
  private final Events.Subscription subscription;
  private final List<EventStream> streams = new ArrayList<>();
  private final Map<String, LiveOutput> running = new LinkedHashMap<>();
  private final Map<String, Job> unconfirmed = new LinkedHashMap<>();

  EventStreams(Device device, Executor threads, Scheduler timer) {
    this.threads = threads;
    this.timer = timer;
    most = device.settings().get(HttpSettings.STREAMS);
    subscription = device.events().subscribe(this::publish);
  }

  synchronized void open(HttpCall call) throws HttpProblem {
    streams.removeIf(EventStream::isOver);
    if (streams.size() >= most) {
      throw HttpProblem.busy("As many event streams are open as http.streams allows.");
    }
    call.header("Content-Type", "text/event-stream");
    call.header("X-Accel-Buffering", "no");
    if (call.isHead()) {
      call.end();
      return;
    }
    call.linger();
    EventStream stream = new EventStream(call, threads, timer);
    streams.add(stream);
    stream.beat();
    for (LiveOutput output : running.values()) {
      Job job = output.job();
      stream.send(started(job));
      if (output.isCut()) {
        stream.send(EventStream.gap(job.id()));
      }
      output.tail().forEach(piece -> stream.sendOutput(job.id(), printed(job, piece)));
    }
    unconfirmed.values().forEach(job -> stream.send(waitsToBeConfirmed(job)));
  }

  synchronized void close() {
    subscription.close();
    streams.forEach(EventStream::end);
  }

  private synchronized void publish(JobEvent event) {
    streams.removeIf(EventStream::isOver);
    Job job = event.job();
    if (event instanceof JobEvent.Output output) {
      // A check that runs after a reboot prints without having started in this process.
      LiveOutput live = running.computeIfAbsent(job.id(), id -> new LiveOutput(job));
      LiveOutput.Piece piece = live.add(output.error(), output.bytes());
      if (!streams.isEmpty() && !piece.text().isEmpty()) {
        byte[] frame = printed(job, piece);
        streams.forEach(stream -> stream.sendOutput(job.id(), frame));
      }
    } else if (event instanceof JobEvent.Started) {
      running.put(job.id(), new LiveOutput(job));
      broadcast(() -> started(job));
    } else if (event instanceof JobEvent.Finished finished) {
      running.remove(job.id());
      unconfirmed.remove(job.id());
      broadcast(() -> EventStream.frame("finished", finished.receipt().toJson()));
    } else if (event instanceof JobEvent.Unconfirmed) {
      unconfirmed.put(job.id(), job);
      broadcast(() -> waitsToBeConfirmed(job));
    } else {
      broadcast(() -> EventStream.frame("queued", job.toJson()));
    }
  }

  private void broadcast(Supplier<byte[]> event) {
    if (!streams.isEmpty()) {
      byte[] frame = event.get();
      streams.forEach(stream -> stream.send(frame));
    }
  }

  private static byte[] started(Job job) {
    return EventStream.frame("started", job.toJson().put("status", Job.State.RUNNING));
  }

  private static byte[] waitsToBeConfirmed(Job job) {
    return EventStream.frame("unconfirmed", job.toJson());
  }

  private static byte[] printed(Job job, LiveOutput.Piece piece) {
    return EventStream.frame(
        "output",
        new Json()
            .put("job", job.id())
            .put("stream", piece.error() ? "stderr" : "stdout")
            .put("text", piece.text()));
  }
}
