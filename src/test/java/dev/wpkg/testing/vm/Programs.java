package dev.wpkg.testing.vm;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;

/** Runs the host's programs that prepare a guest. */
final class Programs {
  private Programs() {}

  /** Returns the standard output of a program that must succeed, stripped. */
  static String run(String... command) throws IOException {
    Process process = new ProcessBuilder(command).start();
    String output = new String(process.getInputStream().readAllBytes(), UTF_8);
    String errors = new String(process.getErrorStream().readAllBytes(), UTF_8);
    if (process.onExit().join().exitValue() != 0) {
      throw new IOException(String.join(" ", command) + " failed: " + output + errors);
    }
    return output.strip();
  }
}
