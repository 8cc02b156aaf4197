package dev.wpkg.transport.obex.installpoint;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Access;
import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Backend;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.Radio;
import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.bluetooth.kernel.Hci;
import dev.wpkg.bluetooth.obex.Refusal;
import dev.wpkg.bluetooth.service.ServiceLoop;
import dev.wpkg.bluetooth.service.ServiceScope;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.ReplyFormat;
import dev.wpkg.job.Device;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.Printable;
import dev.wpkg.text.SavedText;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Set;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Searches for neighbours, and gives each the files that the rules have for it and that it has not
 * had. The rules are read before each search. Only a crash between a delivery and its note in the
 * journal has a file offered twice.
 */
@Internal
public final class InstallPoint {
  public static final String NAME = "installpoint";

  private static final Logger LOG = LoggerFactory.getLogger(InstallPoint.class);

  /** An object that is larger is not searched for a word. */
  private static final int LONGEST_QUESTION = 64 << 10;

  private final Device device;
  private final Access access;
  private final Neighbourhood neighbours;
  private final OfferHistory history;
  private final CollectedReplies replies;
  private final FileDigests digests = new FileDigests();
  private final boolean proof;
  private volatile ContentRules rules;

  /** One file for one device. */
  private record PendingFile(ContentRule rule, String digest) {}

  InstallPoint(Device device, Access access, Neighbourhood neighbours) {
    this.device = device;
    this.access = access;
    this.neighbours = neighbours;
    history = new OfferHistory(device);
    replies = new CollectedReplies(device);
    proof = !device.settings().get(InstallPointSettings.ALLOW).anyone();
    rules = readRules();
    if (proof) {
      guardThoseAwaited();
    }
  }

  /** Serves from when the radio is up. */
  public static InstallPoint start(Device device, Radio radio, Consumer<Radio.State> observer) {
    InstallPoint point = new InstallPoint(device, radio.access(), new RadioNeighbourhood(radio));
    radio.watch(new ServiceLoop(NAME, observer, scope -> point.serve(scope, observer)));
    return point;
  }

  public static Finding diagnose(Home home, Settings settings) {
    ContentRules rules = ContentRules.read(InstallPointSettings.rulesFile(home), settings);
    return rules.mistakes().isEmpty()
        ? Finding.ok(NAME, rules.summary())
        : Finding.warning(NAME, rules.summary());
  }

  /** If the sender's objects are replies to a package, checks it and returns the room for one. */
  public OptionalLong admitReply(Address sender, long size) throws IOException {
    if (!history.awaitsReply(sender)) {
      return OptionalLong.empty();
    }
    try {
      if (proof) {
        neighbours.requireProof(sender);
      }
    } catch (IOException e) {
      throw new Refusal(
          Refusal.FORBIDDEN, "a reply from " + sender + " needs its bond: " + Failures.reason(e));
    }
    return OptionalLong.of(replies.roomFor(size));
  }

  /** Returns how large an object may be to be searched for a word; -1 if no rule has one. */
  public long questionRoom() {
    return rules.rules().stream().anyMatch(rule -> rule.word().isPresent()) ? LONGEST_QUESTION : -1;
  }

  /** Moves an admitted object away and returns true, if it is a reply to a package. */
  public boolean takeReply(Address sender, String name, Path file) throws IOException {
    if (!history.awaitsReply(sender)) {
      return false;
    }
    LOG.info("installpoint: {} has replied: {}", sender, replies.keep(sender, name, file));
    return true;
  }

  /** Notes the rules' words that an object holds, and tells whether it will be answered. */
  public boolean takeQuestion(Address sender, String name, Path file) throws IOException {
    if (Files.size(file) > questionRoom()) {
      return false;
    }
    String text =
        (name + " " + SavedText.decode(Files.readAllBytes(file))).toLowerCase(Locale.ROOT);
    Set<String> words = new HashSet<>(Arrays.asList(text.split("[^\\p{L}\\p{N}]+", -1)));
    boolean answered = false;
    for (ContentRule rule : rules.rules()) {
      if (rule.word().filter(words::contains).isEmpty()) {
        continue;
      }
      if (rule.lists(sender)) {
        history.asked(sender, rule.word().get());
        answered = true;
      } else {
        LOG.info(
            "installpoint: refused {}: it is not listed for {}", sender, Folders.name(rule.file()));
      }
    }
    return answered;
  }

  /** Answers those who have asked, then searches once and serves those found. */
  void round(Consumer<Radio.State> observer) throws IOException {
    ContentRules current = readRules();
    rules = current;
    observer.accept(
        new Radio.State(
            current.mistakes().isEmpty() ? Radio.Phase.UP : Radio.Phase.FAILED, current.summary()));
    for (Map.Entry<Address, List<String>> question : history.questions().entrySet()) {
      answer(question.getKey(), question.getValue(), current);
    }
    if (current.rules().stream().anyMatch(rule -> rule.word().isEmpty())) {
      for (Hci.Sighting seen : neighbours.search()) {
        if (access.allows(seen.address()) && !history.isPaused(seen.address())) {
          offer(seen, current);
        }
      }
    }
  }

  private void serve(ServiceScope scope, Consumer<Radio.State> observer) throws IOException {
    replies.forwardAll();
    while (true) {
      round(observer);
      scope.pause(device.settings().get(InstallPointSettings.INTERVAL));
    }
  }

  private ContentRules readRules() {
    ContentRules read =
        ContentRules.read(InstallPointSettings.rulesFile(device.home()), device.settings());
    if (proof) {
      // Between two campaigns no rule holds, and a stranger could pair in a neighbour's place.
      access.guard(device.settings().get(InstallPointSettings.ALLOW).listed());
      access.guard(read.named());
    }
    return read;
  }

  /** Their objects count as replies, also once their rule is gone. */
  private void guardThoseAwaited() {
    try {
      access.guard(history.awaited());
    } catch (IOException e) {
      LOG.warn("installpoint: cannot read who may reply: {}", Failures.reason(e));
    }
  }

  private void answer(Address peer, List<String> words, ContentRules current) throws IOException {
    if (history.isPaused(peer)) {
      return;
    }
    for (String word : words) {
      List<PendingFile> due = new ArrayList<>();
      for (ContentRule rule : current.rules()) {
        if (rule.word().equals(Optional.of(word)) && rule.lists(peer)) {
          Optional<String> digest = digests.of(rule.file());
          if (digest.isEmpty()) {
            return;
          }
          due.add(new PendingFile(rule, digest.get()));
        }
      }
      if (!give(peer, due)) {
        return;
      }
      history.answered(peer, word);
    }
  }

  private void offer(Hci.Sighting seen, ContentRules current) throws IOException {
    Address peer = seen.address();
    Optional<String> name = seen.name();
    Map<String, PendingFile> due = new LinkedHashMap<>();
    for (ContentRule rule : current.rules()) {
      Optional<String> digest = rule.suits(seen) ? digests.of(rule.file()) : Optional.empty();
      if (digest.isEmpty() || history.has(peer, digest.get())) {
        continue;
      }
      if (rule.name().isPresent() && name.isEmpty()) {
        try {
          name = Optional.of(neighbours.nameOf(peer));
        } catch (IOException silent) {
          history.failed(peer, false);
          return;
        }
      }
      if (rule.name().isEmpty() || rule.name().get().matcher(name.orElse("")).matches()) {
        due.putIfAbsent(digest.get(), new PendingFile(rule, digest.get()));
      }
    }
    List<PendingFile> files = new ArrayList<>(due.values());
    Collections.rotate(files, -history.refusals(peer));
    give(peer, files);
  }

  /** Pushes files in one session, and tells whether all arrived. */
  private boolean give(Address peer, List<PendingFile> files) throws IOException {
    if (files.isEmpty()) {
      return true;
    }
    try (Backend.Outlet outlet = neighbours.connect(peer, proof)) {
      for (PendingFile pending : files) {
        Path file = pending.rule().file();
        String name = Folders.name(file);
        if (PackageName.parse(name).isPresent()) {
          // The reply can come before this end has heard that the package arrived.
          history.awaitReply(peer);
        }
        outlet.push(file, name, ReplyFormat.mediaType(name));
        // If the file changed meanwhile, no one knows what the device has got.
        if (digests.of(file).equals(Optional.of(pending.digest()))) {
          history.delivered(peer, pending.digest(), name);
        }
        LOG.info("installpoint: gave {} to {}", Printable.line(name), peer);
      }
    } catch (IOException e) {
      if (e instanceof RadioException fault && fault.code() == Fault.NO_RADIO.code()) {
        throw e;
      }
      Duration pause = history.failed(peer, e instanceof Refusal refusal && refusal.isFinal());
      LOG.info(
          "installpoint: leaving {} alone for {}: {}",
          peer,
          Units.duration(pause),
          Failures.reason(e));
      return false;
    }
    history.resume(peer);
    return true;
  }
}
