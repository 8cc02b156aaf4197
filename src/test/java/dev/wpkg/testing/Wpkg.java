package dev.wpkg.testing;

import java.nio.file.Path;
import java.util.Arrays;
import java.util.stream.Stream;

/** The built {@code wpkg} command. */
public final class Wpkg {
  public static final Path CHECKOUT = Path.of("").toAbsolutePath();
  public static final Path LAUNCHER = CHECKOUT.resolve("bin/wpkg");

  private Wpkg() {}

  public static Shell.Result run(Object... arguments) {
    return Shell.run(builder(arguments));
  }

  public static ProcessBuilder builder(Object... arguments) {
    return Shell.builder(Stream.concat(Stream.of(LAUNCHER), Arrays.stream(arguments)).toArray());
  }
}
