package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.bluetooth.control.ControlClient;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Printable;
import java.io.BufferedReader;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.Iterator;
import java.util.List;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
    name = "btcli",
    description =
        "Sends commands to the Bluetooth control socket, and prints the replies. Exits 1 if one is an error.",
    footer = {"", "Example:", "  wpkg btcli INQUIRY 8 NAME"})
final class BtcliCommand implements Callable<Integer> {
  @Parameters(
      paramLabel = "WORD",
      description = "One command. Without it, commands are read from standard input, one a line.")
  private List<String> words = new ArrayList<>();

  @Mixin private BtcliRadio radio;
  @Mixin private HomeOptions options;

  /** Our own PING follows the last command: its PONG marks the end of the replies. */
  private final AtomicInteger pongsDue = new AtomicInteger(1);

  private volatile boolean leaving;

  @Override
  public Integer call() throws IOException {
    try (ControlClient control = radio.open(options)) {
      Threads.start("btcli-input", () -> feed(control));
      return print(control) ? 0 : 1;
    }
  }

  private void feed(ControlClient control) {
    Stream<String> commands =
        words.isEmpty()
            ? new BufferedReader(new InputStreamReader(System.in, UTF_8)).lines()
            : command().lines();
    try {
      for (Iterator<String> lines = commands.iterator(); lines.hasNext(); ) {
        String line = lines.next().strip();
        pongsDue.addAndGet(line.equalsIgnoreCase("PING") ? 1 : 0);
        leaving |= line.matches("(?i)QUIT|SHUTDOWN");
        control.send(line);
      }
      control.send("PING");
    } catch (IOException | UncheckedIOException e) {
      control.close();
    }
  }

  /** Puts back the quotes that the shell took off. A single argument is the line as it is. */
  private String command() {
    return words.stream()
        .map(word -> words.size() > 1 && word.contains(" ") ? ControlClient.quoted(word) : word)
        .collect(Collectors.joining(" "));
  }

  /** Prints until every command is answered and every call has its outcome. */
  private boolean print(ControlClient control) throws IOException {
    Set<String> calls = new HashSet<>();
    boolean fine = true;
    try {
      while (pongsDue.get() > 0 || !calls.isEmpty()) {
        String line = control.next();
        if (line.equals("PONG") && pongsDue.decrementAndGet() == 0) {
          continue;
        }
        Terminal.out.println(Printable.line(line));
        boolean ours = true;
        if (line.startsWith("CALL ")) {
          calls.add(line.substring("CALL ".length()));
        } else if (line.matches("(CONNECT|NO CARRIER) .*")) {
          ours = calls.remove(line.replaceFirst("\\D+(\\d+).*", "$1"));
        }
        fine &= !(ours && ControlClient.isError(line));
      }
    } catch (EOFException e) {
      if (!leaving) {
        throw e;
      }
    }
    return fine;
  }
}
