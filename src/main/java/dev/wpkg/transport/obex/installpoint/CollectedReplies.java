package dev.wpkg.transport.obex.installpoint;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.obex.Refusal;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Device;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;

/**
 * The neighbours' replies, each as {@code ADDRESS-NAME}. Those that are queued for a return address
 * lie in {@code forwarded/}, and give way to new ones; those in {@code replies/} are never dropped.
 */
final class CollectedReplies {
  private static final int MOST = 10_000;

  private final Device device;
  private final Path kept;
  private final Path forwarded;
  private final Optional<ReturnAddress> returnAddress;

  CollectedReplies(Device device) {
    this.device = device;
    kept = device.home().state().resolve("installpoint/replies");
    forwarded = kept.resolveSibling("forwarded");
    returnAddress = device.settings().get(InstallPointSettings.REPLY_TO);
  }

  /** Returns the most bytes that a reply may have, which must be {@code size} or more. */
  synchronized long roomFor(long size) throws IOException {
    List<Path> files = list(kept);
    long room =
        Math.min(
            device.settings().get(InstallPointSettings.KEEP) - bytes(files),
            device.room().available());
    if (size > room || files.size() >= MOST) {
      throw new Refusal(
          Refusal.FULL, "no room for this reply. Empty " + kept + ", or raise installpoint.keep.");
    }
    return room;
  }

  /** Returns the reply's place, once it is durable there. */
  synchronized Path keep(Address sender, String name, Path arrived) throws IOException {
    long size = Files.size(arrived);
    long room = roomFor(size);
    List<Path> old = new ArrayList<>(list(forwarded));
    old.sort(Comparator.comparingLong(file -> file.toFile().lastModified()));
    for (long used = bytes(old); !old.isEmpty() && (used + size > room || old.size() >= MOST); ) {
      used -= old.get(0).toFile().length();
      Files.delete(old.remove(0));
    }
    Path file = kept.resolve(freeName(sender, name));
    Durable.sync(arrived);
    Files.move(arrived, file);
    Durable.sync(kept);
    return returnAddress.isPresent() ? forward(file, returnAddress.get()) : file;
  }

  /** Sends on what was collected while there was no return address, or just before a crash. */
  synchronized void forwardAll() throws IOException {
    if (returnAddress.isPresent()) {
      for (Path file : list(kept)) {
        forward(file, returnAddress.get());
      }
    }
  }

  private Path forward(Path file, ReturnAddress address) throws IOException {
    device.deliveries().send(file, address);
    return Files.move(
        file, Folders.createPrivate(forwarded).resolve(Folders.name(file)), ATOMIC_MOVE);
  }

  private String freeName(Address sender, String name) {
    String tail = name;
    while (tail.getBytes(UTF_8).length > 220) {
      tail = tail.substring(tail.offsetByCodePoints(0, 1));
    }
    String free = sender.digits() + "-" + tail;
    for (int copy = 2;
        Files.exists(kept.resolve(free)) || Files.exists(forwarded.resolve(free));
        copy++) {
      free = sender.digits() + "-" + copy + "-" + tail;
    }
    return free;
  }

  private static List<Path> list(Path folder) throws IOException {
    return Folders.list(Folders.createPrivate(folder));
  }

  private static long bytes(List<Path> files) {
    return files.stream().mapToLong(file -> file.toFile().length()).sum();
  }
}
