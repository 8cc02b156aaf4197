package dev.wpkg.transport.sms;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.os.Host;
import dev.wpkg.text.Printable;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedSet;
import java.util.TreeSet;
import java.util.concurrent.locks.ReentrantLock;
import java.util.regex.MatchResult;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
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

  static final int KILLED = 128 + 9;
  private static final int NO_ANSWER = 114;

  /** If this is said of the first message, gammu tries that one again for ever. */
  private static final String CORRUPTED = "\nCorrupted message, skipping\n";

  private static final Pattern TOTAL =
      Pattern.compile("\n\n(\\d{1,9}) SMS parts in \\d+ SMS sequences\n\\z");

  private final Path device;
  private final int baud;
  private final ModemPort port;
  private final Path work;
  private final Path configuration;
  private final ReentrantLock turn = new ReentrantLock(true);
  private final Set<Integer> undecodable = new HashSet<>();
  private volatile @Nullable Process abortable;
  private volatile boolean stopped;
  private boolean countsFromZero;

  /** Work that needs the modem to itself. */
  interface Session {
    void run() throws IOException;
  }

  private record Ending(int exitCode, String output) {}

  GammuModem(Path device, int baud, Path work) throws IOException {
    this.device = device;
    this.work = work;
    port = new ModemPort(device);
    this.baud = baud;
    configuration = work.resolve("gammurc");
    configure("");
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
    undecodable.clear();
    Ending listing = run("getallsms");
    String printed = listing.output();
    if (listing.exitCode() != 0 || printed.contains(CORRUPTED)) {
      return readAfter(listing);
    } else if (printed.startsWith("Location 0,") && !countsFromZero) {
      return readFromZero();
    }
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
    List<StoredSms> certain =
        all.size() == count ? all : readEach(all.stream().map(StoredSms::location).toList());
    if (certain.size() < count) {
      throw new IOException(
          "the modem at " + device + " lists more messages than it gives. Check its SIM.");
    }
    return certain;
  }

  /** Deletes neighbours in one run, as each run takes seconds. */
  void delete(SortedSet<Integer> all) throws IOException {
    SortedSet<Integer> locations = new TreeSet<>(all);
    locations.removeAll(undecodable);
    for (int first : locations) {
      if (!locations.contains(first - 1)) {
        int last = first;
        while (locations.contains(last + 1)) {
          last++;
        }
        require(run("deletesms", "0", Integer.toString(first), Integer.toString(last)));
      }
    }
    for (int location : all) {
      if (undecodable.contains(location)) {
        deleteUndecodable(Integer.toString(location));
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
    return new SendReport(ending.output(), ending.exitCode(), trouble(ending));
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
  private List<StoredSms> readEach(List<Integer> locations) throws IOException {
    List<StoredSms> all = new ArrayList<>();
    for (int location : new TreeSet<>(locations)) {
      String[] command = {"getsms", "0", Integer.toString(location)};
      Ending ending = run(command);
      if (ending.exitCode() == 0) {
        StoredSms.parse(ending.output())
            .filter(sms -> sms.location() == location)
            .ifPresent(all::add);
      } else {
        // Only if the modem gives it, and gammu fails in the same way, is the message at fault.
        Ending again = trace(command);
        new GammuTrace(again.output())
            .pdu()
            .filter(pdu -> again.exitCode() == ending.exitCode())
            .ifPresent(
                pdu -> {
                  all.add(StoredSms.undecodable(location, pdu));
                  undecodable.add(location);
                });
      }
    }
    return all;
  }

  /**
   * The threat: one message that gammu cannot decode fails every listing, so that no other is read
   * until someone takes the SIM out.
   */
  private List<StoredSms> readAfter(Ending failed) throws IOException {
    List<Integer> locations =
        failed.exitCode() == NO_ANSWER
            ? List.of()
            : new GammuTrace(trace("getallsms").output()).locations();
    if (locations.indexOf(0) == 0 && !countsFromZero) {
      return readFromZero();
    }
    List<StoredSms> all = readEach(locations);
    if (all.isEmpty()) {
      throw new IOException(trouble(failed));
    }
    return all;
  }

  /**
   * Many modems have a location 0, which gammu lists but can neither read nor delete unless it is
   * told. It is told only then, since that replaces what it knows of the model.
   */
  private List<StoredSms> readFromZero() throws IOException {
    configure("features = SMS_LOCATION_0\n");
    countsFromZero = true;
    return read();
  }

  /** gammu reads a message before it deletes it, and may fail there, with its memory selected. */
  private void deleteUndecodable(String location) throws IOException {
    Ending ending = trace("deletesms", "0", location);
    GammuTrace before = new GammuTrace(ending.output());
    if (ending.exitCode() == 0) {
      return;
    } else if (before.pdu().isPresent() && before.index().isPresent()) {
      port.say("AT+CMGD=" + before.index().orElseThrow(), baud);
      if (!new GammuTrace(trace("getsms", "0", location).output()).pdu().equals(before.pdu())) {
        return;
      }
    }
    throw new IOException(
        "the modem at " + device + " keeps a message that gammu cannot decode. Empty its SIM.");
  }

  private void configure(String features) throws IOException {
    String section = "device = %s\nconnection = at%d\n%s".formatted(device, baud, features);
    Files.writeString(
        configuration,
        "[gammu]\n"
            + section
            + "[gammu1]\n"
            + section
            + "logformat = text\nlogfile = /dev/stdout\n");
  }

  /** Runs a command with gammu's debug log in its output. */
  private Ending trace(String... arguments) throws IOException {
    return run(Stream.concat(Stream.of("-s", "1"), Stream.of(arguments)).toArray(String[]::new));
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
    boolean lists = command.contains("getallsms");
    builder.redirectError(ProcessBuilder.Redirect.DISCARD).redirectErrorStream(lists);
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
        piped = lists ? readList(gammu, out) : out.readAllBytes();
      }
      int exitCode = gammu.onExit().join().exitValue();
      return new Ending(
          exitCode, new String(output == null ? piped : Files.readAllBytes(output), UTF_8));
    } finally {
      abortable = null;
      holdAgain();
    }
  }

  /** Reads to the end, which it brings about at the first corrupted message. */
  private static byte[] readList(Process gammu, InputStream out) throws IOException {
    ByteArrayOutputStream all = new ByteArrayOutputStream();
    byte[] buffer = new byte[1 << 13];
    for (int size = out.read(buffer); size >= 0; size = out.read(buffer)) {
      all.write(buffer, 0, size);
      if (all.toString(UTF_8).contains(CORRUPTED)) {
        gammu.destroy();
        break;
      }
    }
    return all.toByteArray();
  }

  private void holdAgain() {
    try {
      port.hold();
    } catch (IOException toldAtTheNextUse) {
      port.release();
    }
  }

  private void require(Ending ending) throws IOException {
    if (ending.exitCode() != 0) {
      throw new IOException(trouble(ending));
    }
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
