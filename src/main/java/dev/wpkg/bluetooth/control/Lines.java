package dev.wpkg.bluetooth.control;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.bluetooth.Fault;
import dev.wpkg.bluetooth.RadioException;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.util.List;
import java.util.Optional;

/** Reads the protocol's lines: UTF-8, ended by CR LF or by LF alone. */
public final class Lines {
  static final int LONGEST_COMMAND = 1024;

  private Lines() {}

  /** Splits a line into words as the protocol does: at blanks, but not within double quotes. */
  @Internal
  public static List<String> words(String line) throws RadioException {
    return new CommandWords(line).all();
  }

  /** Returns the next command; empty at the end of the input. */
  public static Optional<String> command(InputStream in) throws IOException {
    ByteArrayOutputStream line = new ByteArrayOutputStream();
    for (int next = in.read(); next != '\n'; next = in.read()) {
      if (next < 0) {
        return line.size() == 0 ? Optional.empty() : Optional.of(line.toString(UTF_8).strip());
      } else if (line.size() > LONGEST_COMMAND) {
        throw Fault.SYNTAX_ERROR.because("a line may have " + LONGEST_COMMAND + " bytes");
      }
      line.write(next);
    }
    return Optional.of(line.toString(UTF_8).strip());
  }
}
