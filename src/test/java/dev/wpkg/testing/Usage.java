package dev.wpkg.testing;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Folders;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** What a process uses, from /proc. */
public record Usage(
    long residentKilobytes, long peakKilobytes, long threads, long descriptors, long cpuNanos) {
  public static Usage of(long pid) {
    Path proc = Path.of("/proc/" + pid);
    String status = Shell.text(proc.resolve("status"));
    try {
      return new Usage(
          field(status, "VmRSS"),
          field(status, "VmHWM"),
          field(status, "Threads"),
          Folders.list(proc.resolve("fd")).size(),
          ProcessHandle.of(pid).orElseThrow().info().totalCpuDuration().orElseThrow().toNanos());
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static long field(String status, String name) {
    Matcher field = Pattern.compile(name + ":\\s*(\\d+)").matcher(status);
    assertThat(field.find()).as(name).isTrue();
    return Long.parseLong(field.group(1));
  }
}
