package dev.wpkg.faults;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.SshUser;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Sends packages to a daemon by each network transport, with the real client. */
final class Senders {
  /** The ways in, and the inbox. Each command exits with 0 only if the package was acknowledged. */
  private final Map<String, String> commands = new LinkedHashMap<>();

  private final SshUser user;

  Senders(Daemon daemon, Path folder) throws IOException {
    user = new SshUser(daemon, Files.createDirectory(folder.resolve("sender")));
    commands.put("ftp", "curl -sS -m 60 -T $1 " + daemon.ftp() + "/in/");
    commands.put(
        "http",
        "curl -sSf -m 60 -T $1 -H 'Authorization: Bearer "
            + Daemon.TOKEN
            + "' http://127.0.0.1:"
            + daemon.port("http")
            + "/api/packages/");
    commands.put("sftp", "scp $1 device:/in/");
    commands.put("scp", "scp -O $1 device:/in/");
    commands.put("rsync", "rsync $1 device:/in/");
    commands.put("inbox", "cp $1 $1.copy && mv $1.copy " + daemon.inbox() + "/${1##*/}");
  }

  void add(String way, String command) {
    commands.put(way, command);
  }

  List<String> ways() {
    return List.copyOf(commands.keySet());
  }

  Shell.Result send(String way, Path file) {
    return user.sh(commands.get(way), file);
  }
}
