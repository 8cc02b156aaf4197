package dev.wpkg.transport.usb;

import dev.wpkg.os.Finding;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Settings;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Checks what sticks need from this machine. */
final class UsbDoctor {
  private static final String SUBJECT = "usb";

  private UsbDoctor() {}

  static List<Finding> examine(Settings settings) {
    if (settings.get(UsbSettings.MEDIA).isEmpty()) {
      return List.of(Finding.ok(SUBJECT, "off"));
    }
    return Stream.concat(
            Stream.of(mounting(settings)),
            settings.get(UsbSettings.LED).map(UsbDoctor::led).stream())
        .toList();
  }

  /** Returns what keeps this process from mounting, with the remedy. */
  static Optional<String> whyNotMount() {
    return Host.uid() != 0
        ? Optional.of("mounting takes root. Run the daemon as root")
        : Stream.of("blkid", "mount", "umount")
            .filter(program -> Host.program(program).isEmpty())
            .findFirst()
            .map(program -> program + " is missing. Install util-linux and mount");
  }

  private static Finding mounting(Settings settings) {
    if (!settings.get(UsbSettings.MOUNT)) {
      return Finding.ok(SUBJECT, "takes the sticks that the system mounts under usb.media");
    }
    return whyNotMount()
        .or(UsbDoctor::missingDrivers)
        .map(
            why ->
                Finding.warning(
                    SUBJECT,
                    why
                        + ", or let the system mount sticks under usb.media and set usb.mount=false."))
        .orElse(Finding.ok(SUBJECT, "mounts the VFAT and exFAT sticks that nothing else does"));
  }

  private static Optional<String> missingDrivers() {
    String loaded = text(Path.of("/proc/filesystems"));
    String modules = text(Path.of("/lib/modules", Host.kernel("osrelease"), "modules.dep"));
    String missing =
        StickMounter.TYPES.keySet().stream()
            .filter(type -> !loaded.contains("\t" + type + "\n"))
            .filter(type -> !modules.contains("/" + type + ".ko"))
            .filter(type -> Host.program("mount." + type).isEmpty())
            .sorted()
            .collect(Collectors.joining(" or "));
    return missing.isEmpty()
        ? Optional.empty()
        : Optional.of("this kernel has no driver for " + missing + ". Install its modules");
  }

  private static Finding led(Path folder) {
    if (!Files.isWritable(folder.resolve("trigger"))) {
      return Finding.warning(
          "usb.led",
          "cannot write to "
              + folder
              + ". Name one of /sys/class/leds, and run the daemon as root.");
    }
    return Pattern.compile("\\btimer\\b").matcher(text(folder.resolve("trigger"))).find()
        ? Finding.ok("usb.led", folder.toString())
        : Finding.warning("usb.led", folder + " cannot blink. Run modprobe ledtrig-timer.");
  }

  private static String text(Path file) {
    return Volume.read(file) + "\n";
  }
}
