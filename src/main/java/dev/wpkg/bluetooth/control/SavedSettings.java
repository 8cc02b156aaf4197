package dev.wpkg.bluetooth.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.bluetooth.RadioException;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** SAVE and LOAD: scripts of commands, in one folder. A client gives a name, never a path. */
final class SavedSettings {
  private final Optional<Path> folder;
  private final Set<CommandSource> loading = ConcurrentHashMap.newKeySet();

  SavedSettings(Optional<Path> folder) {
    this.folder = folder;
  }

  static String name(CommandWords words) throws RadioException {
    if (!words.isEmpty() && !words.nextIs("\\w[\\w-]{0,63}")) {
      throw CommandWords.expected("a name of up to 64 letters, digits, _ and -");
    }
    return words.isEmpty() ? "saved" : words.text("a name");
  }

  void save(String name, ControlContext controls) throws IOException {
    List<String> lines = new ArrayList<>();
    for (String line : SetCommand.listing(controls)) {
      if (!line.startsWith("SET BLUETOOTH BDADDR")) {
        lines.add(line.startsWith("SET BLUETOOTH NAME") ? line.replace("$", "$$") : line);
      }
    }
    controls.offers().records().values().forEach(record -> lines.add("SDP ADD " + record));
    Folders.createPrivate(Folders.parent(file(name)));
    Durable.write(file(name), (String.join("\n", lines) + "\n").getBytes(UTF_8));
  }

  void load(String name, ControlContext controls, CommandSource console) throws IOException {
    if (!Files.exists(file(name))) {
      throw new IOException(file(name) + " does not exist. Make it with SAVE " + name);
    } else if (!loading.add(console)) {
      throw CommandWords.expected("no LOAD in a script that LOAD runs");
    }
    try {
      SavedText.read(file(name)).lines().forEach(line -> controls.obey(line, console));
    } finally {
      loading.remove(console);
    }
  }

  private Path file(String name) throws IOException {
    return folder
        .orElseThrow(() -> new IOException("SAVE and LOAD need the daemon. Start it."))
        .resolve(name + ".conf");
  }
}
