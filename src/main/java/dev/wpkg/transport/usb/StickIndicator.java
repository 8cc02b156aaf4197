package dev.wpkg.transport.usb;

import dev.wpkg.os.Failures;
import dev.wpkg.settings.Settings;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Locale;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Shows someone with no screen how their stick is doing, by an LED, a command or both. */
final class StickIndicator {
  private static final Logger LOG = LoggerFactory.getLogger(StickIndicator.class);
  private static final Duration COMMAND_LIMIT = Duration.ofSeconds(10);
  private static final Pattern CHOSEN = Pattern.compile("\\[(.+)]");

  private final Optional<Path> led;
  private final Optional<String> command;
  private State shown = State.IDLE;

  /** What the LED did before a stick came. */
  private String trigger = "none";

  /** In rising order of what matters when several sticks are in. All but BUSY are safe to pull. */
  enum State {
    IDLE,
    DONE,
    FAILED,
    BUSY;

    @Override
    public String toString() {
      return name().toLowerCase(Locale.ROOT);
    }
  }

  StickIndicator(Settings settings) {
    led = settings.get(UsbSettings.LED);
    command = settings.get(UsbSettings.SIGNAL_COMMAND);
  }

  /** A signal that does not work is logged, and holds up no package. */
  void show(State state) {
    if (state == shown) {
      return;
    }
    try {
      if (led.isPresent()) {
        light(led.get(), state);
      }
    } catch (IOException e) {
      LOG.warn("cannot set the LED: {}. Check usb.led with `wpkg doctor`.", Failures.reason(e));
    }
    try {
      if (command.isPresent()) {
        run(command.get(), state);
      }
    } catch (IOException e) {
      LOG.warn("cannot signal {}: {}", state, Failures.reason(e));
    }
    shown = state;
  }

  /** The kernel does the blinking, so a daemon that dies while busy never leaves "done" showing. */
  private void light(Path folder, State state) throws IOException {
    if (shown == State.IDLE) {
      Matcher chosen = CHOSEN.matcher(Files.readString(folder.resolve("trigger")));
      trigger = chosen.find() && !chosen.group(1).equals("timer") ? chosen.group(1) : "none";
    }
    set(folder, "trigger", "none");
    set(folder, "brightness", "0");
    switch (state) {
      case IDLE -> set(folder, "trigger", trigger);
      case DONE -> set(folder, "brightness", Files.readString(folder.resolve("max_brightness")));
      case BUSY, FAILED -> {
        String millis = state == State.BUSY ? "500" : "80";
        set(folder, "trigger", "timer");
        set(folder, "delay_on", millis);
        set(folder, "delay_off", millis);
      }
    }
  }

  private static void set(Path folder, String attribute, String value) throws IOException {
    Files.writeString(folder.resolve(attribute), value.strip() + "\n");
  }

  private static void run(String line, State state) throws IOException {
    ProcessBuilder builder =
        new ProcessBuilder("/bin/sh", "-c", line, "wpkg-signal", state.toString())
            .redirectInput(new File("/dev/null"))
            .redirectOutput(ProcessBuilder.Redirect.DISCARD)
            .redirectError(ProcessBuilder.Redirect.INHERIT);
    builder.environment().put("WPKG_SIGNAL", state.toString());
    String name = UsbSettings.SIGNAL_COMMAND.key();
    int exitCode = DiskTools.finish(name, builder.start(), COMMAND_LIMIT);
    if (exitCode != 0) {
      throw new IOException(name + " exited with " + exitCode);
    }
  }
}
