package dev.wpkg.bluetooth.control;

import dev.wpkg.os.Failures;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Runs the commands of {@code etc/bluetooth.conf}. An error is logged, and the next line runs. */
final class StartupScript implements CommandSource {
  private static final Logger LOG = LoggerFactory.getLogger(StartupScript.class);

  private final Path file;
  private int number;
  private boolean quitting;

  private StartupScript(Path file) {
    this.file = file;
  }

  static void run(Path file, ControlContext controls) {
    StartupScript script = new StartupScript(file);
    try {
      List<String> lines = SavedText.read(file).lines().toList();
      while (!script.quitting && script.number < lines.size()) {
        controls.obey(lines.get(script.number++), script);
      }
    } catch (IOException e) {
      LOG.warn("cannot run the Bluetooth start-up script: {}", Failures.reason(e));
    } finally {
      controls.audience().unlock(script);
    }
  }

  @Override
  public void say(String line) {
    if (ControlClient.isError(line)) {
      LOG.warn("{} line {}: {}", file, number, line);
    } else {
      LOG.info("{} line {}: {}", file, number, line);
    }
  }

  @Override
  public void quit() {
    quitting = true;
  }
}
