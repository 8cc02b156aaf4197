package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import java.io.BufferedInputStream;
import java.io.ByteArrayOutputStream;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.channels.FileLock;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * What a rollout has done so far: a file of JSON lines that only grows.
 *
 * <pre>
 * {"format":2,"sha256":"…","key":"…"}                   flushed before anything is sent
 * {"sending":"gate-7","target":"ssh://…","key":"…"}
 * {"result":{…}}                                        only results with a receipt
 * {"stopped":true}                                      too many had failed
 * {"takenBack":true}                                    flushed before --on-stop sends anything
 * </pre>
 *
 * <p>Only the keys matter for running nothing twice. If a result is lost, the package is sent again
 * under its key, and the device answers with the first receipt. Each "key" is a seed of {@link
 * UploadKeys}.
 */
public final class RolloutState implements Closeable {
  private static final int FORMAT = 2;

  private final Path file;
  private final @Nullable FileChannel channel;
  private final Map<String, Json> sending = new HashMap<>();
  private final Map<String, Json> sendingByTarget = new HashMap<>();
  private final Map<String, Result> resultsByTarget = new HashMap<>();
  private String key = UploadKeys.newSeed();
  private boolean resumed;
  private boolean stopped;
  private boolean takenBack;

  private RolloutState(Path file, @Nullable FileChannel channel) {
    this.file = file;
    this.channel = channel;
  }

  /** Returns a state that is kept nowhere. */
  public static RolloutState none() {
    return new RolloutState(Path.of(""), null);
  }

  /** Opens or creates the file and locks it; with {@code fresh}, it starts a new rollout there. */
  public static RolloutState open(Path file, Payload payload, boolean fresh) throws IOException {
    Folders.createPrivate(Folders.parent(file));
    FileChannel channel =
        FileChannel.open(
            file,
            Set.of(StandardOpenOption.CREATE, StandardOpenOption.READ, StandardOpenOption.WRITE),
            PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rw-------")));
    try {
      FileLock lock = channel.tryLock();
      if (lock == null) {
        throw new UsageException(
            "this rollout is running already, with its state in "
                + file
                + ". Wait for it, or stop it.");
      }
      RolloutState state = new RolloutState(file, channel);
      state.load(channel, payload, fresh);
      return state;
    } catch (IOException | RuntimeException e) {
      channel.close();
      throw e;
    }
  }

  /**
   * Returns the URLs of the devices whose turn came in an earlier run.
   *
   * @param succeeded whether to take only those on which it succeeded
   */
  @Internal
  public static Set<String> triedIn(Path file, Payload payload, boolean succeeded)
      throws IOException {
    if (Files.notExists(file)) {
      return Set.of();
    }
    try (RolloutState state = open(file, payload, false)) {
      return state.sendingByTarget.keySet().stream()
          .filter(
              url ->
                  !succeeded
                      || Optional.ofNullable(state.resultsByTarget.get(url))
                          .filter(Result::succeeded)
                          .isPresent())
          .collect(Collectors.toSet());
    }
  }

  public boolean isResumed() {
    return resumed;
  }

  /**
   * Takes in the devices of this run. A name whose earlier target is still among them now means
   * another device, which must not inherit that target's receipt.
   */
  public void meet(List<Target> targets) {
    Set<String> listed = targets.stream().map(Target::url).collect(Collectors.toSet());
    sending.values().removeIf(line -> listed.contains(line.text("target")));
  }

  /** Returns the receipt that this device gave in an earlier run. */
  public Optional<Result> earlier(Target target) {
    return sent(target)
        .map(line -> resultsByTarget.get(line.text("target")))
        .map(result -> result.about(target));
  }

  /**
   * Throws if a device without a receipt is now reached another way: a key holds for one transport.
   */
  public void check(Target target) {
    Optional<String> before = sent(target).map(line -> line.text("target"));
    if (before.isPresent()
        && earlier(target).isEmpty()
        && !Target.parse(before.get()).transport().equals(target.transport())) {
      throw new UsageException(
          target.name()
              + " may have got the package through "
              + before.get()
              + ", and could run it twice through "
              + target
              + ". Put its earlier target back, or leave it out.");
    }
  }

  /**
   * Notes that a device's turn begins, and returns its key: a new one if it has answered before.
   */
  String begin(Target target) throws IOException {
    boolean again = earlier(target).isPresent();
    String its =
        again ? UploadKeys.newSeed() : sent(target).map(line -> line.text("key")).orElse(key);
    append(
        new Json().put("sending", target.name()).put("target", target.url()).put("key", its),
        again);
    return its;
  }

  /** Tells whether this device's turn came in an earlier run. */
  boolean wasTried(Target target) {
    return sent(target).isPresent();
  }

  /** Tells whether the last run that sent anything ended on too many failures. */
  boolean wasStopped() {
    return stopped;
  }

  void noteStop() throws IOException {
    append(new Json().put("stopped", true), true);
  }

  /** Tells whether its successes may have been undone, so that it cannot go on. */
  @Internal
  public boolean isTakenBack() {
    return takenBack;
  }

  /** Ends this rollout for good, and opens the state of the one that sends {@code onStop}. */
  @Internal
  public RolloutState takeBack(Payload onStop) throws IOException {
    RolloutState next = open(Path.of(file + ".on-stop"), onStop, !takenBack);
    if (!takenBack) {
      append(new Json().put("takenBack", true), true);
      takenBack = true;
    }
    return next;
  }

  void end(Result result) throws IOException {
    if (result.job() != null) {
      append(new Json().put("result", result.toJson()), false);
    }
  }

  public void delete() throws IOException {
    Files.deleteIfExists(file);
  }

  @Override
  public void close() throws IOException {
    if (channel != null) {
      channel.close();
    }
  }

  /** An edited inventory may have another name for a target, or another target for a name. */
  private Optional<Json> sent(Target target) {
    return Optional.ofNullable(
        sendingByTarget.getOrDefault(target.url(), sending.get(target.name())));
  }

  private void load(FileChannel open, Payload payload, boolean fresh) throws IOException {
    // Not closed, as that would close the channel.
    InputStream in = new BufferedInputStream(Channels.newInputStream(open));
    ByteArrayOutputStream line = new ByteArrayOutputStream();
    long whole = 0;
    for (int b = in.read(); b >= 0 && !(fresh && resumed); b = in.read()) {
      line.write(b);
      if (b == '\n') {
        read(line.toString(UTF_8), fresh ? null : payload);
        whole += line.size();
        line.reset();
      }
    }
    if (!resumed && line.size() > 0 && !line.toString(UTF_8).startsWith("{\"format\"")) {
      throw foreign();
    }
    resumed &= !fresh;
    // A line that a kill cut short is dropped.
    open.truncate(resumed ? whole : 0);
    if (!resumed) {
      key = UploadKeys.newSeed();
      append(
          new Json().put("format", FORMAT).put("sha256", payload.sha256()).put("key", key), true);
      Durable.sync(Folders.parent(file));
    }
  }

  private void read(String text, @Nullable Payload payload) {
    try {
      Json line = Json.parse(text);
      if (!resumed) {
        key = line.text("key");
        if (line.number("format") < 1 || line.number("format") > FORMAT) {
          throw foreign();
        }
        if (payload != null && !line.text("sha256").equals(payload.sha256())) {
          throw new UsageException(
              file
                  + " is the state of another package's rollout. Name another file, or pass --fresh.");
        }
        resumed = true;
      } else if (line.names().contains("result")) {
        Result result = Result.parse(line.object("result"));
        Optional.ofNullable(sending.get(result.name()))
            .ifPresent(sent -> resultsByTarget.put(sent.text("target"), result));
      } else if (line.flag("takenBack")) {
        takenBack = true;
      } else if (line.flag("stopped")) {
        stopped = true;
      } else {
        sending.put(line.text("sending"), line);
        sendingByTarget.put(line.text("target"), line);
        resultsByTarget.remove(line.text("target"));
        stopped = false;
      }
    } catch (IllegalArgumentException e) {
      // After a power cut, lines that were not flushed may be garbage. The keys are flushed.
      if (!resumed) {
        throw foreign();
      }
    }
  }

  private void append(Json line, boolean flush) throws IOException {
    if (channel == null) {
      return;
    }
    try {
      ByteBuffer bytes = UTF_8.encode(line + "\n");
      while (bytes.hasRemaining()) {
        channel.write(bytes);
      }
      if (flush) {
        channel.force(true);
      }
    } catch (IOException e) {
      throw new IOException(
          "cannot write "
              + file
              + ": "
              + Failures.reason(e)
              + ". Make room, and run the command again to resume.",
          e);
    }
  }

  private UsageException foreign() {
    return new UsageException(file + " is not a rollout's state. Name another file with --state.");
  }
}
