package dev.wpkg.transport.sms;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.os.Host;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedSet;
import java.util.concurrent.locks.ReentrantLock;
import java.util.regex.MatchResult;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * An AT modem, driven by one run of {@code gammu} at a time.
 *
 * <p>gammu's own daemon deletes a message from the modem without having flushed its file, and
 * builds that file's name from what the sender calls itself. Single runs leave both to wpkg.
 */
final class GammuModem {
  static final String MISSING = "gammu is missing. Install it: apt-get install gammu";

  /** gammu waits for ever for the network's answer, and may outlive a daemon that is killed. */
  private static final Duration LONGEST_RUN = Duration.ofMinutes(5);

  private static final int KILLED = 128 + 9;
  private static final Pattern TOTAL =
      Pattern.compile("\n\n(\\d{1,9}) SMS parts in \\d+ SMS sequences\n\\z");

  private final Path device;
  private final ModemPort port;
  private final Path work;
  private final Path configuration;
  private final ReentrantLock turn = new ReentrantLock(true);
  private volatile @Nullable Process abortable;
  private volatile boolean stopped;

  /** Work that needs the modem to itself. */
  interface Session {
    void run() throws IOException;
  }

  private record Ending(int exitCode, String output) {}

  GammuModem(Path device, int baud, Path work) throws IOException {
    this.device = device;
    this.work = work;
    port = new ModemPort(device);
    configuration =
        Files.writeString(
            work.resolve("gammurc"),
            "[gammu]\ndevice = %s\nconnection = at%d\n".formatted(device, baud));
  }

  boolean isPresent() {
    return port.isPresent();
  }

  /** Runs {@code session} once no other does, nor a gammu that an earlier daemon left. */
  void use(Session session) throws IOException {
    turn.lock();
    try {
      port.hold();
      session.run();
    } finally {
      if (stopped) {
        port.release();
      }
      turn.unlock();
    }
  }

  /** Returns what is in the modem's memory. */
  List<StoredSms> read() throws IOException {
    String printed = require(run("getallsms"));
    Matcher total = TOTAL.matcher(printed);
    if (!total.find()) {
      throw new IOException(
          "gammu's list of messages has an unknown form. wpkg is known to work with gammu 1.42.");
    }
    String list = printed.substring(0, total.start());
    List<Integer> starts = StoredSms.START.matcher(list).results().map(MatchResult::start).toList();
    List<StoredSms> all = new ArrayList<>();
    for (int i = 0; i < starts.size(); i++) {
      StoredSms.parse(
              list.substring(
                  starts.get(i), i + 1 < starts.size() ? starts.get(i + 1) : list.length()))
          .ifPresent(all::add);
    }
    int count = Integer.parseInt(total.group(1));
    List<StoredSms> certain = all.size() == count ? all : readEach(all);
    if (certain.size() < count) {
      throw new IOException(
          "the modem at " + device + " lists more messages than it gives. Check its SIM.");
    }
    return certain;
  }

  /** Deletes neighbours in one run, as each run takes seconds. */
  void delete(SortedSet<Integer> locations) throws IOException {
    for (int first : locations) {
      if (!locations.contains(first - 1)) {
        int last = first;
        while (locations.contains(last + 1)) {
          last++;
        }
        require(run("deletesms", "0", Integer.toString(first), Integer.toString(last)));
      }
    }
  }

  /** Sends a text. gammu reports to {@code report}, also if the daemon ends meanwhile. */
  SendReport send(PhoneNumber to, String text, Path report) throws IOException {
    // As an argument, the text could be read by every user.
    Path input = Files.writeString(work.resolve("text"), text + "\n");
    Ending ending =
        run(
            input,
            report,
            "sendsms",
            "TEXT",
            to.digits(),
            "-autolen",
            Integer.toString(text.length()));
    return new SendReport(ending.output(), ending.exitCode() == KILLED, trouble(ending));
  }

  /** A message that is going out is left to go. */
  void stop() {
    stopped = true;
    Process running = abortable;
    if (running != null) {
      running.destroy();
    }
    if (turn.tryLock()) {
      port.release();
      turn.unlock();
    }
  }

  /**
   * The threat: a text that imitates gammu's lines, to pose as a second message or to have another
   * one deleted unread. The count gives it away, and one message alone cannot be misread.
   */
  private List<StoredSms> readEach(List<StoredSms> candidates) throws IOException {
    List<StoredSms> all = new ArrayList<>();
    for (int location : candidates.stream().map(StoredSms::location).distinct().toList()) {
      Ending ending = run("getsms", "0", Integer.toString(location));
      if (ending.exitCode() == 0) {
        StoredSms.parse(ending.output())
            .filter(sms -> sms.location() == location)
            .ifPresent(all::add);
      }
    }
    return all;
  }

  private Ending run(String... arguments) throws IOException {
    return run(Path.of("/dev/null"), null, arguments);
  }

  /** With an {@code output} file, the run outlasts the daemon. */
  private Ending run(Path input, @Nullable Path output, String... arguments) throws IOException {
    if (stopped) {
      throw new IOException("the daemon is stopping");
    }
    List<String> command =
        new ArrayList<>(
            List.of(
                "timeout",
                "-s",
                "KILL",
                Long.toString(LONGEST_RUN.toSeconds()),
                Host.program("gammu").orElseThrow(() -> new IOException(MISSING)).toString(),
                "-c",
                configuration.toString()));
    command.addAll(List.of(arguments));
    ProcessBuilder builder = new ProcessBuilder(command).redirectInput(input.toFile());
    builder.environment().keySet().retainAll(Set.of("PATH"));
    builder.environment().putAll(Map.of("LC_ALL", "C.UTF-8", "TZ", "UTC", "HOME", work.toString()));
    builder.redirectError(ProcessBuilder.Redirect.DISCARD);
    // Polling writes nothing to the disk, which may be flash, or full.
    if (output != null) {
      builder.redirectOutput(output.toFile());
    }
    port.release();
    try {
      Process gammu = builder.start();
      abortable = output == null ? gammu : null;
      byte[] piped;
      try (InputStream out = gammu.getInputStream()) {
        piped = out.readAllBytes();
      }
      int exitCode = gammu.onExit().join().exitValue();
      return new Ending(
          exitCode, new String(output == null ? piped : Files.readAllBytes(output), UTF_8));
    } finally {
      abortable = null;
      holdAgain();
    }
  }

  private void holdAgain() {
    try {
      port.hold();
    } catch (IOException toldAtTheNextUse) {
      port.release();
    }
  }

  private String require(Ending ending) throws IOException {
    if (ending.exitCode() != 0) {
      throw new IOException(trouble(ending));
    }
    return ending.output();
  }

  private String trouble(Ending ending) {
    List<String> lines = ending.output().strip().lines().toList();
    return "the modem at %s failed: %s Check its power, its SIM, which must ask for no PIN, and sms.baud."
        .formatted(
            device,
            ending.exitCode() == KILLED || lines.isEmpty()
                ? "it did not answer."
                : Printable.line(lines.get(lines.size() - 1)));
  }
}
