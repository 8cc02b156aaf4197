package dev.wpkg.transport.remote;

import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.job.Digests;
import dev.wpkg.job.FileRefused;
import dev.wpkg.job.Job;
import dev.wpkg.job.Refusal;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Units;
import dev.wpkg.transport.Health;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.remote.RemoteConnection.Stamp;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;

/**
 * Takes the packages in one remote folder, in name order, and leaves them there for other devices.
 *
 * <p>A mark for each name holds the job, digest, size and time of what was last taken. Marks are
 * never removed, so that a listing that is briefly empty cannot make everything run again.
 */
final class FolderPoller {
  /** Longer than a step of a server's file times, so that any later write changes the stamp. */
  private static final Duration SECOND_LOOK = Duration.ofMillis(2100);

  private final Station station;
  private final Device device;
  private final ReplyDestinations destinations;
  private final String name;
  private final ReturnAddress address;
  private final String topic;
  private final Chores chores = new Chores("remote-poll");
  private final Map<String, Unfinished> unfinished = new HashMap<>();
  private final Map<String, Download> downloads = new HashMap<>();
  private volatile boolean stopped;
  private boolean reachable;

  /** What has come of a file. It is kept while the file stays the same on the server. */
  private record Download(Stamp stamp, Path copy) {}

  private record Unfinished(Stamp stamp, long since) {}

  private record Mark(String job, String digest, Stamp stamp) {
    static final Mark NONE = new Mark("-", "-", new Stamp(-1, -1));

    static Mark parse(String text) {
      String[] words = text.split(" ", -1);
      return new Mark(
          words[0], words[1], new Stamp(Long.parseLong(words[2]), Long.parseLong(words[3])));
    }

    String text() {
      return job + " " + digest + " " + stamp.size() + " " + stamp.modified();
    }
  }

  FolderPoller(
      Station station, ReplyDestinations destinations, String name, ReturnAddress address) {
    this.station = station;
    this.destinations = destinations;
    this.name = name;
    this.address = address;
    device = station.device();
    topic = RemoteTransport.NAME + ":" + name;
  }

  void start() {
    report(Health.State.WAITING, "connecting to " + address);
    chores.soon(this::poll);
  }

  void stop() {
    stopped = true;
    chores.stop();
  }

  private void poll() {
    Duration interval = station.settings().get(RemoteSettings.INTERVAL);
    long before = downloaded();
    try {
      Map<String, Stamp> fresh = destinations.browse(address, this::fresh);
      if (!reachable) {
        device.dispatcher().wake(RemoteTransport.NAME);
      }
      if (!fresh.isEmpty()) {
        Threads.sleep(SECOND_LOOK);
        takeAll(fresh);
      }
      reachable = true;
      report(Health.State.UP, "polling " + address + " every " + Units.duration(interval));
    } catch (IOException e) {
      reachable = false;
      report(Health.State.WAITING, address + ": " + Failures.reason(e));
    } finally {
      // A download that broke off but got further goes on without the wait.
      chores.after(downloaded() > before ? Duration.ZERO : interval, this::poll);
    }
  }

  private long downloaded() {
    return downloads.values().stream()
        .mapToLong(download -> download.copy().toFile().length())
        .sum();
  }

  private Map<String, Stamp> fresh(ServerFolder folder) throws IOException {
    Map<String, Stamp> listed = folder.packages();
    unfinished
        .entrySet()
        .removeIf(file -> !file.getValue().stamp().equals(listed.get(file.getKey())));
    for (Map.Entry<String, Download> file : Map.copyOf(downloads).entrySet()) {
      if (!file.getValue().stamp().equals(listed.get(file.getKey()))) {
        discard(file.getKey());
      }
    }
    Map<String, Stamp> fresh = new TreeMap<>();
    for (Map.Entry<String, Stamp> file : listed.entrySet()) {
      if (!mark(file.getKey()).stamp().equals(file.getValue())
          && (!unfinished.containsKey(file.getKey()) || isAbandoned(file.getKey()))) {
        fresh.put(file.getKey(), file.getValue());
      }
    }
    return fresh;
  }

  /** One file that cannot be read does not hold up the others, even if it ends the connection. */
  private void takeAll(Map<String, Stamp> fresh) throws IOException {
    NavigableMap<String, Stamp> left = new TreeMap<>(fresh);
    List<IOException> failures = new ArrayList<>();
    int before = Integer.MAX_VALUE;
    while (!stopped && !left.isEmpty() && left.size() < before) {
      before = left.size();
      try {
        destinations.browse(address, folder -> takeUnchanged(folder, left, failures));
      } catch (IOException e) {
        failures.add(e);
      }
    }
    if (!failures.isEmpty()) {
      throw failures.get(0);
    }
  }

  /** Removes each file from {@code left} as it is tried. */
  private boolean takeUnchanged(
      ServerFolder folder, NavigableMap<String, Stamp> left, List<IOException> failures)
      throws IOException {
    Map<String, Stamp> listed = folder.packages();
    while (!stopped && !left.isEmpty()) {
      Map.Entry<String, Stamp> file = left.pollFirstEntry();
      try {
        if (file.getValue().equals(listed.get(file.getKey()))) {
          take(folder, file.getKey(), file.getValue());
        }
      } catch (FileRefused e) {
        failures.add(e);
      }
    }
    return true;
  }

  private void take(ServerFolder folder, String file, Stamp stamp) throws IOException {
    try {
      device.room().require(stamp.size(), 0);
    } catch (Rejection tooLarge) {
      Job job = device.sources().refuse(arrival(file, stamp.toString()), tooLarge);
      note(file, new Mark(job.id(), Mark.NONE.digest(), stamp));
      return;
    }
    Download download =
        downloads.getOrDefault(file, new Download(stamp, station.uploads().scratch()));
    Path copy = download.copy();
    if (stamp.size() - copy.toFile().length() > device.room().available()) {
      discard(file);
      throw new FileRefused(
          file + " waits: the device's disk has no room for it. Free some space.");
    }
    downloads.put(file, download);
    boolean whole = folder.fetch(file, stamp.size(), copy);
    try {
      if (whole) {
        folder.offline(() -> submit(file, stamp, copy));
      }
    } finally {
      discard(file);
    }
  }

  private void discard(String file) throws IOException {
    Download download = downloads.remove(file);
    if (download != null) {
      Files.deleteIfExists(download.copy());
    }
  }

  private void submit(String file, Stamp stamp, Path copy) throws IOException {
    Mark last = mark(file);
    String digest = Digests.sha256(copy);
    if (digest.equals(last.digest())) {
      note(file, new Mark(last.job(), digest, stamp));
      return;
    }
    boolean endsEarly = device.opener().isUnfinished(copy);
    if (endsEarly && !isAbandoned(file)) {
      unfinished.put(file, new Unfinished(stamp, System.nanoTime()));
    } else {
      Job job;
      try {
        job = device.sources().adopt(arrival(file, digest), copy);
      } catch (Refusal refusal) {
        if (refusal.code().equals("disk-full")) {
          throw refusal;
        }
        job = refusal.job();
      }
      // A stalled upload of the package that ran before must not make it new once it is whole.
      note(file, new Mark(job.id(), endsEarly ? last.digest() : digest, stamp));
    }
  }

  /** The key keeps a crash between intake and the mark from running the package twice. */
  private Arrival arrival(String file, String content) throws IOException {
    return new Arrival(
        PackageName.parse(file).orElseThrow(),
        new Sender(RemoteTransport.NAME, false, name),
        ReturnAddress.parse(RemoteTransport.NAME + "://" + name + "/"),
        String.join("/", name, file, mark(file).job(), content));
  }

  private boolean isAbandoned(String file) {
    Unfinished waiting = unfinished.get(file);
    return waiting != null
        && System.nanoTime() - waiting.since()
            >= station.settings().get(RemoteSettings.SETTLE).toNanos();
  }

  private Mark mark(String file) throws IOException {
    return device.marks().get(topic, file).map(Mark::parse).orElse(Mark.NONE);
  }

  private void note(String file, Mark mark) throws IOException {
    device.marks().put(topic, file, mark.text());
    unfinished.remove(file);
  }

  private void report(Health.State state, String detail) {
    if (!stopped) {
      station.health().report(RemoteTransport.NAME + " " + name, state, detail);
    }
  }
}
