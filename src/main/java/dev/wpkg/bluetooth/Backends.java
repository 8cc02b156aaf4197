package dev.wpkg.bluetooth;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.BluetoothSettings.Choice;
import dev.wpkg.bluetooth.bluecove.NativeStack;
import dev.wpkg.bluetooth.bluez.Adapter;
import dev.wpkg.bluetooth.obexd.Obexd;
import dev.wpkg.bluetooth.obexd.ObexdBackend;
import dev.wpkg.bluetooth.obexd.SeatBypass;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.Settings;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.function.Consumer;

/** Picks the back end that works on this machine, and says what the others lack. */
public final class Backends {
  private static final Path BLUEZ_SETTINGS = Path.of("/etc/bluetooth/main.conf");

  private final Choice choice;
  private final Path folder;
  private final Receiver receiver;

  /** {@code folder} is private to the back ends. */
  public Backends(Settings settings, Path folder, Receiver receiver) {
    this.choice = settings.get(BluetoothSettings.BACKEND);
    this.folder = folder;
    this.receiver = receiver;
  }

  /** Says which back end would serve, or what to fix. It changes nothing. */
  public static List<Finding> diagnose(Settings settings) {
    Finding backend = examine(settings);
    boolean pairs =
        backend.level() == Finding.Level.OK
            && settings.get(BluetoothSettings.BACKEND) != Choice.OFF
            && settings.get(BluetoothSettings.PAIRING);
    if (!pairs || repairingIs("confirm|always")) {
      return List.of(backend);
    }
    return List.of(
        backend,
        Finding.warning(
            "bluetooth-pairing",
            "bluetoothd will turn away a phone that has forgotten its pairing, which can be from its second push on. Put JustWorksRepairing = confirm under [General] in "
                + BLUEZ_SETTINGS
                + ", then: systemctl restart bluetooth"));
  }

  /** Says so if Linux or bluetoothd lets anyone who claims a bonded address replace its key. */
  @Internal
  public static Optional<String> unguardedBonds() {
    return unguardedBonds(System.getProperty("os.version", ""));
  }

  static Optional<String> unguardedBonds(String kernel) {
    if (kernel.matches("([0-4]\\.\\d+|5\\.[0-6])(\\D.*)?")) {
      return Optional.of(
          "Linux "
              + kernel
              + " asks no one before a new pairing replaces a bond, so anyone who claims a listed address is served. Use Linux 5.7 or later.");
    }
    return repairingIs("always")
        ? Optional.of(
            "Anyone who claims a listed address can pair in its place. Set JustWorksRepairing = confirm in "
                + BLUEZ_SETTINGS
                + ".")
        : Optional.empty();
  }

  private static boolean repairingIs(String values) {
    try {
      return SavedText.read(BLUEZ_SETTINGS)
          .lines()
          .anyMatch(line -> line.matches("\\s*JustWorksRepairing\\s*=\\s*(" + values + ")\\s*"));
    } catch (IOException missing) {
      return false;
    }
  }

  private static Finding examine(Settings settings) {
    Choice choice = settings.get(BluetoothSettings.BACKEND);
    if (choice == Choice.OFF) {
      return Finding.ok("bluetooth", "off (bluetooth.backend)");
    } else if (!Radio.adapterPresent()) {
      return Finding.warning("bluetooth", "no adapter. Plug one in, or set bluetooth.backend=off.");
    }
    List<String> lacks = new ArrayList<>();
    try (Adapter adapter =
        Adapter.find(BluetoothSettings.adapters(settings).stream().findFirst(), reason -> {})) {
      for (Choice candidate : candidates(choice)) {
        Optional<String> lack = lack(candidate);
        if (lack.isEmpty()) {
          lacks.add(0, "back end " + name(candidate) + " on " + adapter + ".");
          Optional<String> seat = candidate == Choice.BLUEZ ? SeatBypass.lack() : Optional.empty();
          seat.ifPresent(lacks::add);
          return seat.isEmpty()
              ? Finding.ok("bluetooth", String.join(" ", lacks))
              : Finding.warning("bluetooth", String.join(" ", lacks));
        }
        lacks.add(lack.get());
      }
    } catch (IOException e) {
      lacks.add(Failures.reason(e));
    }
    return Finding.warning("bluetooth", String.join(" ", lacks));
  }

  /** Opens the first back end that works. {@code lost} hears why it has stopped working. */
  Backend open(Adapter adapter, Access access, Consumer<String> lost) throws IOException {
    List<String> lacks = new ArrayList<>();
    for (Choice candidate : candidates(choice)) {
      Optional<String> lack = lack(candidate);
      if (lack.isPresent()) {
        lacks.add(lack.get());
        continue;
      }
      try {
        // obexd resolves its root, and refuses a file whose path does not start with the result.
        Path own = Folders.createPrivate(folder.resolve(name(candidate))).toRealPath();
        return candidate == Choice.BLUECOVE
            ? NativeStack.open(adapter.hci(), own, access, receiver, lost)
            : ObexdBackend.open(adapter.hci().address(), own, access, receiver, lost);
      } catch (IOException e) {
        lacks.add("Back end " + name(candidate) + " did not start: " + Failures.reason(e));
      }
    }
    throw new IOException(String.join(" ", lacks));
  }

  private static List<Choice> candidates(Choice choice) {
    return choice == Choice.AUTO ? List.of(Choice.BLUECOVE, Choice.BLUEZ) : List.of(choice);
  }

  private static Optional<String> lack(Choice backend) {
    return (backend == Choice.BLUECOVE ? NativeStack.lack() : Obexd.lack())
        .map(lack -> "Back end " + name(backend) + " " + lack);
  }

  private static String name(Choice backend) {
    return backend.name().toLowerCase(Locale.ROOT);
  }
}
