package dev.wpkg.watchdog;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.sun.jna.LastErrorException;
import com.sun.jna.NativeLong;
import dev.wpkg.api.Internal;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Libc;
import dev.wpkg.os.ThrottledLog;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Tells systemd that the daemon is ready, and that it is alive, as {@code sd_notify} does. Without
 * systemd it does nothing, and starts no thread.
 *
 * <p>The threat: a package's program inherits {@code NOTIFY_SOCKET}, and speaks for the daemon or
 * takes itself for a service. Java cannot change its environment, and a restart needs the values
 * again, so they move to names that start with {@code WPKG_}, which no package gets.
 */
@Internal
public final class SystemdNotifier {
  private static final Logger LOG = LoggerFactory.getLogger(SystemdNotifier.class);
  private static final List<String> VARIABLES =
      List.of("NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID");
  private static final String MOVED = "WPKG_";
  private static final short AF_UNIX = 1;
  private static final int SOCK_DGRAM = 2;
  private static final int MSG_NOSIGNAL = 0x4000;

  /** While starting, each sign of life buys this much time. */
  private static final Duration EXTENSION = Duration.ofMinutes(3);

  private final String socket;
  private final Optional<Duration> watchdog;
  private final ThrottledLog failures = new ThrottledLog(LOG);
  private volatile Chores.@Nullable Chore probe;

  public SystemdNotifier(Map<String, String> environment) {
    socket = environment.getOrDefault(MOVED + "NOTIFY_SOCKET", "");
    String pid = environment.getOrDefault(MOVED + "WATCHDOG_PID", "");
    watchdog =
        Optional.ofNullable(environment.get(MOVED + "WATCHDOG_USEC"))
            .filter(micros -> micros.matches("[1-9]\\d{3,14}"))
            .filter(
                micros -> pid.isEmpty() || pid.equals(Long.toString(ProcessHandle.current().pid())))
            .map(micros -> Duration.of(Long.parseLong(micros), ChronoUnit.MICROS));
  }

  /** Returns the words that start a command with systemd's variables moved; none if they are. */
  public static List<String> variableMover(Map<String, String> environment) {
    List<String> set = VARIABLES.stream().filter(environment::containsKey).toList();
    if (set.isEmpty()) {
      return List.of();
    }
    List<String> words = new ArrayList<>(List.of("/usr/bin/env"));
    set.forEach(name -> words.addAll(List.of("-u", name)));
    set.forEach(name -> words.add(MOVED + name + "=" + environment.get(name)));
    return words;
  }

  /** Gives signs of life from now on. A start may take long, as when it undoes a large job. */
  public void start() {
    if (!socket.isEmpty()) {
      Chores chores = new Chores("systemd");
      chores.soon(this::signOfLife);
      chores.every(
          Collections.min(List.of(watchdog.orElse(EXTENSION), EXTENSION)).dividedBy(6),
          this::signOfLife);
    }
  }

  /** From now on, each sign of life waits for {@code newProbe}, so a deadlock there ends them. */
  public void ready(Chores.Chore newProbe) {
    probe = newProbe;
    send("READY=1\nSTATUS=Ready");
  }

  /** A restart keeps the process, so to systemd the service runs on. */
  public void ending(boolean restart) {
    probe = () -> {};
    send(restart ? "WATCHDOG=1\nSTATUS=Restarting" : "STOPPING=1\nSTATUS=Stopping");
  }

  private void signOfLife() {
    Chores.Chore check = probe;
    if (check == null) {
      send("WATCHDOG=1\nEXTEND_TIMEOUT_USEC=" + TimeUnit.MICROSECONDS.convert(EXTENSION));
    } else if (watchdog.isPresent()) {
      try {
        check.run();
      } catch (IOException | RuntimeException e) {
        LOG.debug("the probe failed, which is no hang", e);
      }
      send("WATCHDOG=1");
    }
  }

  private void send(String state) {
    if (socket.isEmpty()) {
      return;
    }
    // An @ stands for the NUL of an abstract address, whose length must be exact.
    byte[] name = socket.replaceFirst("^@", "\0").getBytes(UTF_8);
    byte[] address =
        ByteBuffer.allocate(2 + name.length)
            .order(ByteOrder.nativeOrder())
            .putShort(AF_UNIX)
            .put(name)
            .array();
    byte[] message = state.getBytes(UTF_8);
    try {
      int descriptor = Libc.socket(AF_UNIX, SOCK_DGRAM | Libc.O_CLOEXEC, 0);
      try {
        Libc.sendto(
            descriptor,
            message,
            new NativeLong(message.length),
            MSG_NOSIGNAL,
            address,
            address.length);
      } finally {
        Libc.close(descriptor);
      }
    } catch (LastErrorException e) {
      failures.warn("cannot notify systemd at " + socket + ": " + e.getMessage());
    }
  }
}
