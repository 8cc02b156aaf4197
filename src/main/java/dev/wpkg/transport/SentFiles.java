package dev.wpkg.transport;

import dev.wpkg.os.Chores;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * The files that the device has taken out of {@code /in}, for the clients that still look for them.
 *
 * <p>A client that misses its upload sends it again, and the package runs twice. But one that finds
 * the file before it starts skips it, and the package never runs. So a file is shown only to the
 * client that sent it: to the connections from its address that overlap the one that carried it.
 */
final class SentFiles {
  private static final int MOST = 1000;
  private static final Duration SHOWN_TO_OTHER_CONNECTIONS = Duration.ofMinutes(10);
  private static final Duration CONTENT_KEPT = Duration.ofMinutes(1);
  private static final long MOST_CONTENT = 32 << 20;

  private final Chores chores;

  /** The newest comes first. */
  private final Deque<Sent> files = new ArrayDeque<>();

  /** The names that were written to {@code /}, whether their files wait or have been taken. */
  private final Deque<Sent> inRoot = new ArrayDeque<>();

  private static final class Sent {
    final UploadSession by;
    final long size;
    final long since = System.nanoTime();
    String name;
    Instant modified;
    @Nullable Path content;

    Sent(UploadSession by, String name, long size, Instant modified) {
      this.by = by;
      this.name = name;
      this.size = size;
      this.modified = modified;
    }

    boolean isShownTo(UploadSession viewer) {
      return by.equals(viewer) || (isRecentFor(viewer) && by.wasOpenAtStartOf(viewer));
    }

    boolean isRecentFor(UploadSession viewer) {
      return by.sender().equals(viewer.sender())
          && System.nanoTime() - since < SHOWN_TO_OTHER_CONNECTIONS.toNanos();
    }
  }

  SentFiles(Chores chores) {
    this.chores = chores;
  }

  /** Remembers a file that has been handed over, and deletes {@code content} in time. */
  synchronized void add(UploadSession by, String name, Path content, Instant now) {
    Sent sent = new Sent(by, name, content.toFile().length(), now);
    sent.content = content;
    files.addFirst(sent);
    long kept = files.stream().filter(file -> file.content != null).mapToLong(f -> f.size).sum();
    if (kept > MOST_CONTENT || !by.sender().authenticated()) {
      dropContent(sent);
    } else {
      chores.after(CONTENT_KEPT, () -> dropContent(sent));
    }
    if (files.size() > MOST) {
      dropContent(files.removeLast());
    }
  }

  synchronized Optional<UploadSession.Stored> find(UploadSession viewer, String name) {
    return shown(viewer, name)
        .map(sent -> new UploadSession.Stored(sent.size, sent.modified, sent.content));
  }

  synchronized List<String> names(UploadSession viewer) {
    return files.stream().filter(sent -> sent.isShownTo(viewer)).map(sent -> sent.name).toList();
  }

  synchronized void addInRoot(UploadSession by, String name, Instant now) {
    inRoot.addFirst(new Sent(by, name, 0, now));
    if (inRoot.size() > MOST) {
      inRoot.removeLast();
    }
  }

  synchronized List<String> namesInRoot(UploadSession viewer) {
    return inRoot.stream().filter(sent -> sent.isShownTo(viewer)).map(sent -> sent.name).toList();
  }

  synchronized void setModified(UploadSession viewer, String name, Instant time) {
    shown(viewer, name).ifPresent(sent -> sent.modified = time);
  }

  /** A rename cannot be a look before an upload, so a later connection may ask for it too. */
  synchronized boolean rename(UploadSession viewer, String from, String to) {
    Optional<Sent> found =
        files.stream()
            .filter(sent -> sent.name.equals(from))
            .filter(sent -> sent.isShownTo(viewer) || sent.isRecentFor(viewer))
            .findFirst();
    if (found.isPresent() && !from.equals(to)) {
      forget(viewer, to);
      found.get().name = to;
    }
    return found.isPresent();
  }

  /** Tells whether {@code viewer} saw a file of this name. */
  synchronized boolean forget(UploadSession viewer, String name) {
    List<Sent> all =
        files.stream().filter(sent -> sent.name.equals(name) && sent.isShownTo(viewer)).toList();
    all.forEach(this::dropContent);
    return files.removeAll(all);
  }

  synchronized void ended(UploadSession session) {
    files.stream().filter(sent -> sent.by.equals(session)).forEach(this::dropContent);
  }

  private Optional<Sent> shown(UploadSession viewer, String name) {
    return files.stream()
        .filter(sent -> sent.name.equals(name) && sent.isShownTo(viewer))
        .findFirst();
  }

  private synchronized void dropContent(Sent sent) {
    Path content = sent.content;
    sent.content = null;
    try {
      if (content != null) {
        Files.deleteIfExists(content);
      }
    } catch (IOException leftForTheNextStart) {
      // The job is durable, so its sender must not hear of a failure.
    }
  }
}
