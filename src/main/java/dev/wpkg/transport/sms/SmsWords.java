package dev.wpkg.transport.sms;

import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Limits;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Screen;
import dev.wpkg.format.Unpacker;
import dev.wpkg.format.age.AgeFile;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.job.Refusal;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.os.ThrottledLog;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Runs {@code etc/sms/WORD.wpk} for a message that is that word, from a number in {@code
 * sms.allow}.
 *
 * <p>The threat: a sender's number can be forged. So a message only picks one of the operator's
 * packages, which must be signed, none of its text reaches the job, and the answer goes to the
 * listed number. A stranger gets no answer, which would cost money.
 */
final class SmsWords {
  private static final Logger LOG = LoggerFactory.getLogger(SmsWords.class);

  private final Device device;
  private final ThrottledLog ignored = new ThrottledLog(LOG);

  SmsWords(Device device) {
    this.device = device;
  }

  static Path folder(Home home) {
    return home.etc().resolve("sms");
  }

  /** Returns the packages by their word, in any letter case. */
  static Map<String, Path> packages(Home home) throws IOException {
    Map<String, Path> packages = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    if (Files.isDirectory(folder(home))) {
      for (Path file : Folders.list(folder(home))) {
        PackageName.parse(Folders.name(file))
            .filter(name -> Files.isRegularFile(file))
            .ifPresent(name -> packages.putIfAbsent(name.stem(), file));
      }
    }
    return packages;
  }

  /** Returns why a package cannot run by SMS. Knowing {@code trust.auth} is not enough here. */
  static Optional<Rejection> objection(Path file, Settings settings, Screen screen) {
    try {
      if (AgeFile.isOne(file)) {
        return Optional.of(
            new Rejection(
                "unreadable",
                "it is encrypted, and a word's package cannot be. Pack it without --to."));
      }
      return new Unpacker(Limits.of(settings)).read(file, screen).signature().isPresent()
          ? Optional.empty()
          : Optional.of(
              new Rejection(
                  "unsigned",
                  "it is not signed, and an SMS runs only signed packages. Sign it (wpkg pack DIR --key KEY)."));
    } catch (Rejection rejection) {
      return Optional.of(rejection);
    } catch (IOException e) {
      return Optional.of(
          new Rejection(
              "unreadable",
              "it cannot be read: " + Failures.reason(e) + ". Check its permissions.",
              e));
    }
  }

  /** Queues the word's job. A second call with the same {@code key} queues none. */
  void obey(String from, String text, String key) throws IOException {
    Optional<PhoneNumber> number =
        PhoneNumber.find(from).filter(device.settings().get(SmsSettings.ALLOW)::contains);
    if (number.isEmpty()) {
      ignored.warn(
          "sms: a message from "
              + Excerpt.of(from)
              + " runs nothing: the number is not in sms.allow");
      return;
    }
    // Phones add a capital, a blank or a full stop by themselves.
    Path file =
        packages(device.home()).get(text.replaceAll("^[\\s\\p{Z}]+|[\\s\\p{Z}.!?]+\\z", ""));
    if (file == null) {
      ignored.warn(
          "sms: a message from "
              + number.get()
              + " runs nothing: it is no word in "
              + folder(device.home()));
      return;
    }
    Arrival arrival =
        new Arrival(
            PackageName.parse(Folders.name(file)).orElseThrow(),
            new Sender(SmsTransport.NAME, false, number.get().digits()),
            number.get().address(),
            key);
    Optional<Rejection> objection = objection(file, device.settings(), device.policy()::screen);
    try {
      if (objection.isPresent()) {
        device.sources().refuse(arrival, objection.get());
      } else {
        try (InputStream body = Files.newInputStream(file)) {
          device.sources().accept(arrival, body);
        }
      }
    } catch (Refusal answeredByItsReceipt) {
      LOG.debug("sms: {} was refused", file, answeredByItsReceipt);
    }
  }
}
