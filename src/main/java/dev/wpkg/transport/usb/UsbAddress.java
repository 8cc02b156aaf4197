package dev.wpkg.transport.usb;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Job;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * What a {@code usb://} address means.
 *
 * <pre>
 * usb://path/to/reply/     that folder, on the stick the job came from or else on any
 * usb://@0123456789abcdef/ the reply folder of that very stick; a path may follow
 * </pre>
 *
 * @param stick the id of the only stick that will do
 * @param path from the top of the stick; empty for its reply folder
 */
record UsbAddress(Optional<String> stick, List<String> path) {
  static final String SCHEME = "usb";
  private static final Pattern ID = Pattern.compile("@[0-9a-f]{16}");

  static ReturnAddress wayBackTo(Stick stick) {
    return ReturnAddress.parse(SCHEME + "://@" + stick.id + "/");
  }

  static UsbAddress of(ReturnAddress address, Optional<Job> job) {
    UsbAddress named = of(address);
    return named.stick.isPresent()
        ? named
        : new UsbAddress(
            job.map(Job::wayBack)
                .filter(wayBack -> wayBack.scheme().equals(SCHEME))
                .flatMap(wayBack -> of(wayBack).stick),
            named.path);
  }

  private static UsbAddress of(ReturnAddress address) {
    List<String> parts =
        Stream.of(address.path().split("/")).filter(part -> !part.matches("\\.?")).toList();
    return !parts.isEmpty() && ID.matcher(parts.get(0)).matches()
        ? new UsbAddress(Optional.of(parts.get(0).substring(1)), parts.subList(1, parts.size()))
        : new UsbAddress(Optional.empty(), parts);
  }

  boolean accepts(Stick candidate) {
    return candidate.welcome && stick.map(candidate.id::equals).orElse(true);
  }

  /** Tells whether the path spells out where the system has mounted this stick. */
  boolean spellsOut(Stick candidate) {
    return Path.of("/", path.toArray(String[]::new)).startsWith(candidate.medium.place());
  }

  /** Returns the path from the top of {@code chosen}. */
  List<String> pathOn(Stick chosen) {
    return path.subList(spellsOut(chosen) ? chosen.medium.place().getNameCount() : 0, path.size());
  }
}
