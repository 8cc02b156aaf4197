package dev.wpkg.transport.sms;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.job.Device;
import dev.wpkg.job.Marks;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.os.ThrottledLog;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.SortedSet;
import java.util.TreeSet;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Moves messages from the modem to {@code sms/in}, each exactly once, and acts on their words.
 *
 * <p>A message is written under a hidden name, marked in the journal as taken, shown, and only then
 * deleted from the modem. The mark goes last, so a crash at any step is made up for by the next
 * poll.
 */
final class IncomingSms {
  private static final Logger LOG = LoggerFactory.getLogger(IncomingSms.class);
  private static final String TAKEN = "sms-taken";
  private static final DateTimeFormatter STAMP =
      DateTimeFormatter.ofPattern("yyyyMMdd-HHmmss.SSS", Locale.ROOT).withZone(ZoneOffset.UTC);

  /**
   * After this, a message with parts missing is taken as it is, so that they do not fill the SIM.
   */
  private static final Duration PARTS_PATIENCE = Duration.ofMinutes(10);

  private final Device device;
  private final GammuModem modem;
  private final Path in;
  private final SmsWords words;
  private final ThrottledLog warnings = new ThrottledLog(LOG);
  private final Map<String, Long> waitingSince = new HashMap<>();

  IncomingSms(Device device, GammuModem modem, Path in) {
    this.device = device;
    this.modem = modem;
    this.in = in;
    words = new SmsWords(device);
  }

  /** The caller has the modem to itself. */
  void poll() throws IOException {
    Marks marks = device.marks();
    Set<String> taken = new HashSet<>();
    for (String name : marks.names(TAKEN)) {
      show(name);
      taken.addAll(List.of(marks.get(TAKEN, name).orElse("").split(" ", -1)));
    }
    List<StoredSms> stored = modem.read().stream().filter(StoredSms::received).toList();
    for (List<StoredSms> parts :
        due(stored.stream().filter(sms -> !taken.contains(sms.key())).toList())) {
      take(parts);
      parts.forEach(part -> taken.add(part.key()));
    }
    if (taken.isEmpty()) {
      return;
    }
    SortedSet<Integer> done = new TreeSet<>();
    stored.stream()
        .filter(sms -> taken.contains(sms.key()))
        .forEach(sms -> done.add(sms.location()));
    modem.delete(done);
    for (String name : marks.names(TAKEN)) {
      marks.remove(TAKEN, name);
    }
    dropOldest();
  }

  /**
   * Returns the messages that are whole or have waited long enough, each with its parts in order.
   */
  private List<List<StoredSms>> due(List<StoredSms> stored) {
    Map<String, List<StoredSms>> messages = new LinkedHashMap<>();
    for (StoredSms sms : stored) {
      List<StoredSms> parts =
          messages.computeIfAbsent(
              sms.series().isEmpty() ? sms.key() : sms.series(), key -> new ArrayList<>());
      // A part that came twice, or one of a later message with the same number, waits its turn.
      if (parts.stream().noneMatch(other -> other.part() == sms.part())) {
        parts.add(sms);
      }
    }
    waitingSince.keySet().retainAll(messages.keySet());
    List<List<StoredSms>> due = new ArrayList<>();
    messages.forEach(
        (key, parts) -> {
          long now = System.nanoTime();
          if (isWhole(parts)
              || now - waitingSince.computeIfAbsent(key, first -> now) > PARTS_PATIENCE.toNanos()) {
            due.add(parts.stream().sorted(Comparator.comparingInt(StoredSms::part)).toList());
          }
        });
    return due;
  }

  private void take(List<StoredSms> parts) throws IOException {
    StoredSms first = parts.get(0);
    String text = parts.stream().map(StoredSms::text).collect(Collectors.joining());
    if (isWhole(parts)) {
      words.obey(first.from(), text, first.key());
    }
    String name = STAMP.format(device.clock().instant()) + "-" + first.key();
    String content =
        "From: "
            + Printable.line(first.from())
            + "\nSent: "
            + Printable.line(first.sent())
            + (isWhole(parts)
                ? ""
                : "\nIncomplete: " + parts.size() + " of " + first.parts() + " parts")
            + "\n\n"
            + text
            + "\n";
    Durable.write(in.resolve("." + name), content.getBytes(UTF_8));
    device
        .marks()
        .put(TAKEN, name, parts.stream().map(StoredSms::key).collect(Collectors.joining(" ")));
    show(name);
  }

  private void show(String name) throws IOException {
    Path hidden = in.resolve("." + name);
    if (Files.exists(hidden)) {
      Files.move(hidden, in.resolve(name), ATOMIC_MOVE);
      Durable.sync(in);
    }
  }

  /** The threat: anyone can send messages until the disk is full. */
  private void dropOldest() throws IOException {
    List<Path> files =
        Folders.list(in).stream()
            .filter(file -> Folders.name(file).matches("\\.?\\d{8}-.*"))
            .toList();
    int keep = device.settings().get(SmsSettings.KEEP);
    for (Path old : files.subList(0, Math.max(0, files.size() - keep))) {
      Files.deleteIfExists(old);
      warnings.warn("sms: deleted " + Folders.name(old) + ", as sms/in holds more than sms.keep");
    }
  }

  private static boolean isWhole(List<StoredSms> parts) {
    return parts.size() >= parts.get(0).parts();
  }
}
