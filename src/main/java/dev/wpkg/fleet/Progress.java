package dev.wpkg.fleet;

import java.io.PrintStream;
import java.util.HashSet;
import java.util.Set;

/**
 * Shows a rollout as it goes: as a bar with the failures above it, or as a line for each device.
 */
public final class Progress {
  private static final int BAR = 24;

  /** Clears the line and keeps it from wrapping, so that a narrow terminal shows one bar. */
  private static final String OPEN = "\r\033[K\033[?7l";

  private static final String CLOSE = "\033[?7h";

  private final PrintStream out;
  private final Style style;
  private final Set<String> noticed = new HashSet<>();
  private int total;
  private int batches;
  private int batch;
  private int done;
  private int failed;
  private boolean over;

  /** {@code NOTICES} shows nothing but what a person must know while waiting. */
  public enum Style {
    BAR,
    LINES,
    NOTICES
  }

  public Progress(PrintStream out, Style style) {
    this.out = out;
    this.style = style;
  }

  synchronized void begin(int devices, int batchCount) {
    total = devices;
    batches = batchCount;
  }

  synchronized void batch(int number, int size) {
    batch = number;
    if (style == Style.LINES) {
      out.println("batch " + number + " of " + batches + ": " + Report.devices(size));
    }
    draw();
  }

  synchronized void finished(Result result, boolean earlier) {
    done++;
    failed += result.failed() ? 1 : 0;
    if (style == Style.LINES || (style == Style.BAR && result.failed())) {
      print("[" + done + "/" + total + "] " + result.line() + (earlier ? " (earlier)" : ""));
    }
    draw();
  }

  synchronized void notice(String line) {
    if (!over && noticed.add(line)) {
      print(line);
      draw();
    }
  }

  synchronized void end() {
    over = true;
    if (style == Style.BAR) {
      out.println();
    }
  }

  private void print(String line) {
    out.println(style == Style.BAR ? "\r\033[K" + line : line);
  }

  private void draw() {
    if (style == Style.BAR) {
      int filled = BAR * done / total;
      out.print(
          OPEN
              + "["
              + "#".repeat(filled)
              + ".".repeat(BAR - filled)
              + "] "
              + done
              + "/"
              + total
              + "  batch "
              + batch
              + " of "
              + batches
              + (failed == 0 ? "" : "  " + failed + " failed")
              + CLOSE);
    }
  }
}
