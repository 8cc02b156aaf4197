package dev.wpkg.transport.hawkbit;

import dev.wpkg.text.Json;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.UnaryOperator;

/** An action of {@link HawkbitStandIn}. A test sets its fields, before or after assigning it. */
final class StandInAction {
  enum Assignment {
    FORCED,
    SOFT,
    DOWNLOAD_ONLY
  }

  enum Window {
    NONE,
    UNAVAILABLE,
    AVAILABLE,
    /** No window is left, so each poll cancels the action. */
    LAPSED
  }

  enum State {
    WAITING_FOR_CONFIRMATION,
    RUNNING,
    CANCELLING,
    FINISHED,
    ERROR,
    CANCELLED,
    DOWNLOADED
  }

  final List<Path> files;

  /** The {@code status} of each feedback that was taken. */
  final List<Json> feedback = new CopyOnWriteArrayList<>();

  /** Where each download began. */
  final List<Integer> offsets = new CopyOnWriteArrayList<>();

  volatile String id = "";
  volatile Assignment type = Assignment.FORCED;
  volatile Window window = Window.NONE;
  volatile State state = State.RUNNING;
  final AtomicInteger entriesLeft = new AtomicInteger(1000);
  volatile int mostMessages = 50;
  volatile String linkName = "download-http";
  volatile UnaryOperator<Json> editArtifact = artifact -> artifact;

  /** Sends downloads to this server by a redirect. */
  volatile String redirectTo = "";

  /** A download hangs up after this many bytes. */
  volatile int breakAfter = Integer.MAX_VALUE;

  /** From this offset, a download goes on by a byte at a time. */
  volatile int crawlFrom = Integer.MAX_VALUE;

  volatile boolean ignoresRange;

  /** Answers {@code closed} with 503, as a server that is away does. */
  volatile boolean refusesEnd;

  /** Takes {@code closed}, but the answer is lost. */
  volatile boolean losesAnswer;

  final AtomicInteger refusedEnds = new AtomicInteger();
  final AtomicInteger repeatedEnds = new AtomicInteger();

  StandInAction(Path... files) {
    this.files = List.of(files);
  }

  boolean isOpen() {
    return state.compareTo(State.CANCELLING) <= 0;
  }

  List<String> executions() {
    return feedback.stream().map(status -> status.text("execution")).toList();
  }

  Json last() {
    return feedback.get(feedback.size() - 1);
  }

  List<String> details() {
    return last().list("details", String.class);
  }
}
