package dev.wpkg.bluetooth.service;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.bluetooth.Address;
import dev.wpkg.bluetooth.Closing;
import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.kernel.Pty;
import dev.wpkg.format.BlockStream;
import dev.wpkg.os.Host;
import dev.wpkg.os.Libc;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Printable;
import java.io.ByteArrayOutputStream;
import java.io.Closeable;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;

/**
 * A program whose standard input and output are a pseudo-terminal of its own. It gets SIGHUP when
 * that closes, also when the daemon dies.
 */
final class TerminalProgram implements Closeable {
  /** A session's leader gains a terminal by opening it. The shell reads none of the arguments. */
  private static final String ON_TERMINAL = "exec 0<> \"$0\" >&0 \"$@\"";

  private static final Duration GRACE = Duration.ofSeconds(3);
  private static final int LONGEST_LINE = 300;

  private final String name;
  private final Pty pty;
  private final Process process;
  private final Thread listener;
  private volatile String lastWords = "";

  /** {@code errors} hears each line of the program's standard error. */
  TerminalProgram(String name, List<String> command, Address peer, Consumer<String> errors)
      throws IOException {
    this.name = name;
    Path setsid =
        Host.program("setsid")
            .orElseThrow(() -> new IOException("setsid is missing: apt install util-linux."));
    pty = new Pty();
    ProcessBuilder builder =
        new ProcessBuilder(setsid.toString(), "/bin/sh", "-c", ON_TERMINAL, pty.slave().toString());
    builder.command().addAll(command);
    builder
        .directory(new File("/"))
        .redirectInput(new File("/dev/null"))
        .redirectOutput(ProcessBuilder.Redirect.DISCARD);
    // The daemon's environment may hold its passwords.
    builder.environment().clear();
    builder
        .environment()
        .putAll(
            Map.of(
                "PATH",
                "/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin",
                "TERM",
                "vt100",
                "WPKG_PEER",
                peer.toString()));
    try {
      process = builder.start();
    } catch (IOException e) {
      pty.close();
      throw e;
    }
    listener = Threads.start("bluetooth-program", () -> follow(errors));
  }

  /** Returns its input and output. Where the output ends, an exit status other than 0 is thrown. */
  Link link(AutoCloseable afterwards) {
    Link terminal = pty.link();
    InputStream output =
        new BlockStream() {
          @Override
          public int read(byte[] buffer, int offset, int length) throws IOException {
            int size = terminal.in().read(buffer, offset, length);
            if (size < 0 && ends(GRACE) && process.exitValue() != 0) {
              throw new IOException(
                  name
                      + " ended with status "
                      + process.exitValue()
                      + (lastWords.isEmpty() ? "" : ": " + lastWords));
            }
            return size;
          }
        };
    return new Link(output, terminal.out(), () -> Closing.quietly(this, afterwards));
  }

  /** Lets it read what has come, hangs up, and kills it if it stays. */
  @Override
  public void close() {
    long deadline = System.nanoTime() + GRACE.toNanos();
    while (!ends(Duration.ofMillis(100))
        && pty.hasUnreadInput()
        && System.nanoTime() - deadline < 0) {}
    // What it has just read, it may not yet have written.
    ends(Duration.ofMillis(200));
    pty.close();
    if (!ends(GRACE) && process.isAlive()) {
      Libc.killGroup(process.pid());
    }
  }

  private boolean ends(Duration within) {
    try {
      if (!process.waitFor(within.toMillis(), TimeUnit.MILLISECONDS)) {
        return false;
      }
      listener.join(within.toMillis());
      return true;
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return false;
    }
  }

  private void follow(Consumer<String> errors) {
    ByteArrayOutputStream line = new ByteArrayOutputStream();
    try (InputStream in = process.getErrorStream()) {
      for (int next = in.read(); next >= 0; next = in.read()) {
        if (next == '\n') {
          lastWords = Printable.line(line.toString(UTF_8).strip());
          line.reset();
          errors.accept(lastWords);
        } else if (line.size() < LONGEST_LINE) {
          line.write(next);
        }
      }
    } catch (IOException ended) {
      // Its exit status says the rest.
    }
    process.onExit().join();
    pty.endIfUnused();
  }
}
