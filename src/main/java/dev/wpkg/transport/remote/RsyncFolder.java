package dev.wpkg.transport.remote;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.FileRefused;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.settings.Home;
import dev.wpkg.text.SavedText;
import dev.wpkg.transport.Station;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;

/**
 * A folder that the real rsync writes to, which renames each file once it is whole. An address with
 * a user and no password, or of the form {@code host:path}, means SSH; any other an rsync daemon.
 *
 * <p>The threat: a path that the server's shell runs. With {@code -s}, rsync sends it as data. A
 * key that is confined by rrsync may not use {@code -s}, so there the path is the file's own name.
 */
final class RsyncFolder implements ReplyDestination {
  private static final int DAEMON_PORT = 873;
  private static final int SOME_FILES_FAILED = 23;
  private static final int LONGEST_OUTPUT = 8192;

  /** With the time limit, the slowest transfer that is waited for, in bytes a second. */
  private static final int SLOWEST = 256;

  private final Home home;
  private final ReturnAddress address;
  private final long seconds;
  private final boolean overSsh;
  private final Path scratch;
  private String folder = "";
  private boolean confined;

  private record Outcome(int exitCode, String output) {}

  RsyncFolder(Station station, ReturnAddress address) throws IOException {
    this.address = address;
    home = station.home();
    seconds = Math.max(1, station.settings().get(RemoteSettings.TIMEOUT).toSeconds());
    overSsh =
        RemotePath.hasColonForm(address)
            || (address.user().isPresent() && address.password().isEmpty());
    if (!SshFiles.user(address).matches("\\w[\\w.@+-]*")) {
      throw new Undeliverable("for rsync, expected a user name of letters, digits and _ . @ + -");
    }
    if (!overSsh && !address.path().matches("/[^/]+.*")) {
      throw new Undeliverable("expected rsync://host/MODULE/, or for SSH, rsync://user@host/path/");
    }
    scratch = Folders.createPrivate(station.uploads().scratch());
  }

  @Override
  public boolean isFolder(String path) throws IOException {
    // Sent to no module, rsync would list the modules and report success.
    if (!overSsh && path.matches("/[^/]+")) {
      return true;
    }
    List<String> arguments = List.of("--list-only", "--exclude=*", "--", target(path + "/"));
    Outcome outcome = rsync(0, arguments);
    if (learnsOfConfinement(outcome) && path.matches("[\\w./-]*")) {
      outcome = rsync(0, arguments);
    }
    return outcome.exitCode() == 0;
  }

  @Override
  public void enter(String path) {
    folder = path;
  }

  @Override
  public void put(Path file, String draft, String name) throws IOException {
    Outcome outcome = confined ? sendConfined(file, name) : send(file, name);
    if (learnsOfConfinement(outcome)) {
      outcome = sendConfined(file, name);
    }
    if (outcome.exitCode() != 0) {
      throw outcome.exitCode() == SOME_FILES_FAILED
          ? new FileRefused(explain(outcome))
          : new IOException(explain(outcome));
    }
  }

  @Override
  public void close() throws IOException {
    Folders.delete(scratch);
  }

  private Outcome send(Path file, String name) throws IOException {
    Path named = Folders.createPrivate(scratch.resolve("files")).resolve(name);
    Files.deleteIfExists(named);
    Files.createSymbolicLink(named, file);
    List<String> arguments =
        List.of("--mkpath", "-LI", "--chmod=F644", "--", "./files/" + name, target(folder));
    Outcome outcome = rsync(Files.size(file), arguments);
    if (outcome.exitCode() != 0 && outcome.output().contains("--mkpath")) {
      // Before version 3.2.3, rsync makes only the last folder of a path.
      outcome = rsync(Files.size(file), arguments.subList(1, arguments.size()));
    }
    return outcome;
  }

  /** To rrsync, every path starts in the folder that it confines the key to. */
  private Outcome sendConfined(Path file, String name) throws IOException {
    Path relative = Path.of("./" + folder, name).normalize();
    if (relative.startsWith("..")) {
      throw new Undeliverable("rrsync takes no path with .. in it.");
    }
    Path named = scratch.resolve("tree").resolve(relative);
    Files.createDirectories(Folders.parent(named));
    Files.deleteIfExists(named);
    Files.createSymbolicLink(named, file);
    return rsync(
        Files.size(file),
        List.of(
            "-RLI", "--no-implied-dirs", "--chmod=F644", "--", "./tree/./" + relative, target("")));
  }

  private boolean learnsOfConfinement(Outcome outcome) {
    boolean learns =
        overSsh
            && !confined
            && outcome.exitCode() != 0
            && outcome.output().contains("option -s has been disabled");
    confined |= learns;
    return learns;
  }

  private String target(String path) {
    String host = address.host().contains(":") ? "[" + address.host() + "]" : address.host();
    String login = address.user().map(user -> user + "@").orElse("") + host;
    return overSsh
        ? login + ":" + RemotePath.anchored(path)
        : "rsync://" + login + ":" + address.port().orElse(DAEMON_PORT) + path;
  }

  private Outcome rsync(long bytes, List<String> arguments) throws IOException {
    Path program =
        Host.program("rsync")
            .orElseThrow(() -> new IOException("rsync is not installed. Run: apt install rsync"));
    List<String> command = new ArrayList<>(List.of(program.toString(), "--timeout=" + seconds));
    command.add(overSsh ? "--rsh=" + ssh() : "--contimeout=" + seconds);
    if (overSsh && !confined) {
      command.add("-s");
    }
    command.addAll(arguments);
    ProcessBuilder builder =
        new ProcessBuilder(command)
            .directory(scratch.toFile())
            .redirectInput(new File("/dev/null"))
            .redirectErrorStream(true);
    builder.environment().keySet().retainAll(Set.of("PATH", "LC_ALL"));
    builder.environment().put("RSYNC_PASSWORD", address.password().orElse(""));
    Process process = builder.start();
    CompletableFuture<Process> exit = process.onExit();
    var unused =
        exit.copy()
            .orTimeout(3 * seconds + bytes / SLOWEST, TimeUnit.SECONDS)
            .whenComplete((ended, late) -> kill(process));
    try (InputStream output = process.getInputStream()) {
      String text = new String(output.readNBytes(LONGEST_OUTPUT), UTF_8);
      output.transferTo(OutputStream.nullOutputStream());
      return new Outcome(exit.join().exitValue(), text);
    }
  }

  /** The files are put into the working folder, where their names need no quoting. */
  private String ssh() throws IOException {
    if (!Files.isSymbolicLink(scratch.resolve("key"))) {
      Files.createSymbolicLink(scratch.resolve("key"), SshFiles.privateKey(home));
      // A copy, as ssh would skip a first line that has a BOM, even a revocation.
      Path hosts = SshFiles.knownHosts(home);
      Files.writeString(
          scratch.resolve("hosts"), Files.isRegularFile(hosts) ? SavedText.read(hosts) : "");
    }
    return ("ssh -F /dev/null -p %d -i key -oIdentitiesOnly=yes -oBatchMode=yes"
            + " -oStrictHostKeyChecking=yes -oUserKnownHostsFile=hosts -oUpdateHostKeys=no"
            + " -oGlobalKnownHostsFile=/dev/null -oConnectTimeout=%d")
        .formatted(address.port().orElse(SshFiles.PORT), seconds);
  }

  private String explain(Outcome outcome) {
    String output = outcome.output();
    if (output.contains("HAS CHANGED") || output.contains("REVOKED")) {
      return SshFiles.changedHost(home);
    } else if (output.contains("Host key verification failed")) {
      return SshFiles.unknownHost(home, address);
    } else if (output.contains("Permission denied (publickey")) {
      return SshFiles.refusedLogin(home, address);
    }
    String first = output.lines().limit(2).collect(Collectors.joining(" "));
    return "rsync failed with code " + outcome.exitCode() + ": " + first;
  }

  private static void kill(Process process) {
    if (process.isAlive()) {
      process.descendants().forEach(ProcessHandle::destroyForcibly);
      process.toHandle().destroyForcibly();
    }
  }
}
