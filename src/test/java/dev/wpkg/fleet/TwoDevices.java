package dev.wpkg.fleet;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Mosquitto;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/**
 * Two real daemons that sign their receipts: "a" is reached every way, and "b" by MQTT and HTTP.
 */
final class TwoDevices implements AutoCloseable {
  /** A fact of "b" that would be a formula in a spreadsheet, and markup in a page. */
  static final String HOSTILE =
      "=1+1<img src=x onerror=document.title=1></td><script>document.title=2</script>";

  final Path folder;
  final Path key;
  final Path files;
  final Mosquitto broker;
  final Daemon a;
  final Daemon b;

  TwoDevices(Path folder) throws IOException {
    this.folder = folder;
    files = Files.createDirectory(folder.resolve("files"));
    broker = Mosquitto.start(folder.resolve("broker"));
    key = Packages.key(Files.createDirectories(folder.resolve(".ssh")).resolve("id_ed25519"));
    a = launch("a", "device.fact.site=north", "mqtt.groups=gates");
    b =
        launch(
            "b",
            "device.fact.site=south",
            "device.fact.label=" + HOSTILE,
            "ssh.port=off",
            "ftp.port=off");
    try {
      for (Daemon daemon : List.of(a, b)) {
        daemon.until("it is ready", daemon::isReady);
        daemon.logged("connected to");
        daemon.trust(key, "write:" + files, "read:" + files);
      }
    } catch (AssertionError e) {
      close();
      throw e;
    }
    Files.writeString(
        folder.resolve(".ssh/known_hosts"),
        "[127.0.0.1]:"
            + a.port("ssh")
            + " "
            + Files.readString(a.etc().resolve("ssh_host_key.pub")));
  }

  String url(Daemon daemon, String way) throws IOException {
    return way.equals("mqtt")
        ? broker.url() + "/" + daemon.home().getFileName()
        : way + "://127.0.0.1:" + daemon.port(way);
  }

  /** Lists "a" once for each transport, under that name, with the given receipt key. */
  Path everyWay(String receiptKey) throws IOException {
    List<String> lines = new ArrayList<>(List.of("name,target,Receipt key"));
    for (String way : List.of("ssh", "ftp", "http", "mqtt")) {
      lines.add(way + "," + url(a, way) + "," + receiptKey);
    }
    return inventory(lines.toArray(String[]::new));
  }

  Path inventory(String... lines) throws IOException {
    return Files.write(Files.createTempFile(folder, "fleet", ".csv"), List.of(lines));
  }

  /** Makes a signed package of dialect 3. */
  Path pack(String stem, String script, List<String> tags, Object... options) throws IOException {
    Path source = Files.createDirectories(folder.resolve(stem));
    Files.writeString(
        source.resolve("wpkg.pif"),
        "%wpkg-version: 3\n" + String.join("\n", tags) + "\n%wpkg-prepare:\n" + script + "\n");
    Path file = folder.resolve(stem + ".wpk");
    run(Stream.concat(Stream.of("pack", source, "-o", file, "--key", key), Stream.of(options))
            .toArray())
        .ok();
    return file;
  }

  Shell.Result run(Object... words) {
    return Shell.run(command(words));
  }

  ProcessBuilder command(Object... words) {
    return asOperator(Wpkg.builder(words), folder);
  }

  /**
   * Runs it in {@code folder}, as a user whose home that is and who has the test daemons' secrets.
   */
  static ProcessBuilder asOperator(ProcessBuilder command, Path folder) {
    command.directory(folder.toFile());
    command.environment().keySet().removeAll(Set.of("XDG_STATE_HOME", "SSH_AUTH_SOCK"));
    command
        .environment()
        .putAll(
            Map.of(
                "HOME",
                folder.toString(),
                "WPKG_HTTP_TOKEN",
                Daemon.TOKEN,
                "WPKG_FTP_PASSWORD",
                Daemon.PASSWORD));
    return command;
  }

  static List<Json> devices(Shell.Result result) {
    return result.json().list("devices", Json.class);
  }

  @Override
  public void close() {
    a.close();
    b.close();
    broker.close();
  }

  private Daemon launch(String id, String... settings) throws IOException {
    Daemon daemon =
        new Daemon(folder.resolve(id), settings)
            .set("device.id=" + id)
            .set("mqtt.url=" + broker.url())
            .set("receipt.sign=true");
    Files.copy(
        Path.of(key + ".pub"), Files.createDirectories(daemon.etc()).resolve("authorized_keys"));
    daemon.launch();
    return daemon;
  }
}
