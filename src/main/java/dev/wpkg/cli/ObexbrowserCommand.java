package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.wpkg.bluetooth.obex.FolderListing;
import dev.wpkg.bluetooth.obex.ObexClient;
import dev.wpkg.bluetooth.obex.Refusal;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import dev.wpkg.text.Units;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "obexbrowser",
    description = "Browses a Bluetooth device's folders, by File Transfer.",
    footer = {
      "",
      "Commands: " + ObexbrowserCommand.COMMANDS,
      "",
      "Example:",
      "  wpkg obexbrowser 00:11:22:33:44:55 'cd logs' ls"
    })
final class ObexbrowserCommand implements Callable<Integer> {
  static final String COMMANDS = "ls, cd PATH, mkdir NAME, get NAME, put FILE, rm NAME, quit";

  @Mixin private ObexPeer peer;

  @Parameters(
      index = "1..*",
      paramLabel = "COMMAND",
      description = "One command an argument. Without any, they are read from standard input.")
  private List<String> commands = new ArrayList<>();

  @Option(names = "--json", description = "Print listings as JSON.")
  private boolean json;

  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    peer.visit(
        options,
        true,
        client -> {
          for (String command : commands) {
            obey(client, command.strip());
          }
          if (commands.isEmpty()) {
            converse(client);
          }
        });
    return 0;
  }

  /** A person at a terminal may go on after a refusal; a script stops at the first. */
  private void converse(ObexClient client) throws IOException {
    boolean person =
        Terminal.isInteractive()
            && Files.isSameFile(Path.of("/proc/self/fd/0"), Path.of("/proc/self/fd/1"));
    BufferedReader in = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    while (true) {
      Terminal.err.print(person ? "obex> " : "");
      String line = requireNonNullElse(in.readLine(), "quit").strip();
      if (line.equals("quit") || line.equals("exit")) {
        return;
      }
      try {
        obey(client, line);
      } catch (Refusal | UsageException e) {
        if (!person) {
          throw e;
        }
        Terminal.err.println(Printable.line(Failures.reason(e)));
      }
    }
  }

  private void obey(ObexClient client, String line) throws IOException {
    String verb = line.split("\\s", 2)[0];
    String argument = line.substring(verb.length()).strip();
    switch (argument.isEmpty() ? verb : verb + " _") {
      case "", "quit" -> {}
      case "ls" -> show(FolderListing.read(client.getDefault(FolderListing.TYPE)));
      case "cd _" -> ObexPeer.enter(client, argument, false);
      case "mkdir _" -> {
        client.enter(plain(argument), true);
        client.enter("..", false);
      }
      case "get _" -> ObexPeer.get(client, plain(argument), Path.of(argument));
      case "put _" -> ObexPeer.put(client, Path.of(argument));
      case "rm _" -> client.delete(plain(argument));
      default -> throw new UsageException("expected one of: " + COMMANDS + "; found " + line + ".");
    }
  }

  private static String plain(String name) {
    if (name.contains("/") || name.matches("\\.{1,2}")) {
      throw new UsageException("expected a name in this folder, found " + name + ". Use cd first.");
    }
    return name;
  }

  private void show(List<FolderListing.Entry> entries) {
    if (json) {
      Terminal.out.print(
          new Json()
              .put("entries", entries.stream().map(ObexbrowserCommand::toJson).toList())
              .pretty());
      return;
    }
    Terminal.table(
        entries.stream()
            .map(
                entry ->
                    List.of(
                        entry.name() + (entry.isFolder() ? "/" : ""),
                        entry.size().isPresent() && !entry.isFolder()
                            ? Units.size(entry.size().getAsLong())
                            : "",
                        entry.modified().map(Instant::toString).orElse("")))
            .toList());
  }

  private static Json toJson(FolderListing.Entry entry) {
    return new Json()
        .put("name", entry.name())
        .put("folder", entry.isFolder())
        .put("size", entry.size().isPresent() ? entry.size().getAsLong() : null)
        .put("modified", entry.modified().orElse(null));
  }
}
