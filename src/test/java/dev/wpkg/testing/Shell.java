package dev.wpkg.testing;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.text.Json;
import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.Locale;
import java.util.Random;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;

/** Runs real programs for tests. A missing program fails the test. */
public final class Shell {
  private static final Set<Integer> PORTS_GIVEN = ConcurrentHashMap.newKeySet();

  private static final int PORTS_PER_FORK = 2000;

  /** Each of Maven's forks has a range of its own, since a port may be bound only later. */
  private static final int FIRST_PORT =
      12_000 + PORTS_PER_FORK * (Integer.getInteger("wpkg.fork", 0) % 10);

  private Shell() {}

  /** How a program ended. */
  public record Result(int exitCode, String out, String err) {
    /** Fails unless the program exited with 0. */
    public Result ok() {
      assertThat(exitCode).as("exit code; output:%n%s%n%s", out, err).isZero();
      return this;
    }

    public Json json() {
      return Json.parse(out);
    }

    /** Standard output and error together. */
    public String all() {
      return out + err;
    }
  }

  public static Result run(Object... command) {
    return run(builder(command));
  }

  /**
   * Runs {@code script} under bash in {@code folder}, with the arguments as $1, $2 and so on. Every
   * command must succeed, also in a pipe.
   */
  public static Result sh(Path folder, String script, Object... arguments) {
    return run(
        builder(
                Stream.concat(
                        Stream.of("bash", "-euo", "pipefail", "-c", script, "bash"),
                        Arrays.stream(arguments))
                    .toArray())
            .directory(folder.toFile()));
  }

  public static ProcessBuilder builder(Object... command) {
    ProcessBuilder builder =
        new ProcessBuilder(Arrays.stream(command).map(String::valueOf).toList())
            .redirectInput(new File("/dev/null"));
    builder
        .environment()
        .keySet()
        .removeIf(name -> name.toLowerCase(Locale.ROOT).endsWith("_proxy"));
    builder.environment().put("WPKG_NO_BUILD", "1");
    return builder;
  }

  /** Runs to the end, for at most three minutes. */
  public static Result run(ProcessBuilder builder) {
    return run(builder, Duration.ofMinutes(3));
  }

  public static Result run(ProcessBuilder builder, Duration limit) {
    try {
      Path out = Files.createTempFile("wpkg-test", ".out");
      Path err = Files.createTempFile("wpkg-test", ".err");
      try {
        Process process = builder.redirectOutput(out.toFile()).redirectError(err.toFile()).start();
        if (!process.waitFor(limit.toSeconds(), TimeUnit.SECONDS)) {
          process.descendants().forEach(ProcessHandle::destroyForcibly);
          process.destroyForcibly();
          throw new AssertionError(builder.command() + " did not end:\n" + text(out) + text(err));
        }
        return new Result(process.exitValue(), text(out), text(err));
      } finally {
        Files.delete(out);
        Files.delete(err);
      }
    } catch (IOException | InterruptedException e) {
      throw new AssertionError(
          "cannot run " + builder.command() + "; scripts/bootstrap --test installs the tools", e);
    }
  }

  /** Reads a file that may hold any bytes. */
  public static String text(Path file) {
    try {
      return new String(Files.readAllBytes(file), UTF_8);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /**
   * Returns a loopback port that is free now and new in this run, below the range that the kernel
   * hands out.
   */
  public static int freePort() {
    while (true) {
      try (ServerSocket socket =
          new ServerSocket(
              FIRST_PORT + new Random().nextInt(PORTS_PER_FORK),
              1,
              InetAddress.getLoopbackAddress())) {
        if (PORTS_GIVEN.add(socket.getLocalPort())) {
          return socket.getLocalPort();
        }
      } catch (IOException taken) {
        // Another one will be free.

      }
    }
  }
}
