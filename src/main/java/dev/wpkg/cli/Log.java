package dev.wpkg.cli;

import dev.wpkg.os.Failures;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;
import org.slf4j.ILoggerFactory;
import org.slf4j.IMarkerFactory;
import org.slf4j.Marker;
import org.slf4j.event.Level;
import org.slf4j.helpers.BasicMarkerFactory;
import org.slf4j.helpers.LegacyAbstractLogger;
import org.slf4j.helpers.MessageFormatter;
import org.slf4j.helpers.NOPMDCAdapter;
import org.slf4j.spi.MDCAdapter;
import org.slf4j.spi.SLF4JServiceProvider;

/**
 * The log: one line an event on standard error, with a sender's text made harmless.
 *
 * <p>Libraries speak only of errors, and the servers among them not at all: they log what clients
 * send and every dropped connection. {@code WPKG_DEBUG=1} adds their warnings, and stack traces.
 */
public final class Log implements SLF4JServiceProvider {
  private static final boolean DEBUG = System.getenv("WPKG_DEBUG") != null;
  private static final AtomicBoolean STEPS = new AtomicBoolean(DEBUG);

  private static volatile @Nullable String hidden;

  /** SSHD also logs under the names of the classes that extend its own. */
  private static final List<String> LIBRARIES =
      List.of(
          "org.",
          "com.",
          "io.",
          "net.",
          "javax.",
          "dev.wpkg.transport.ssh.SshConnection",
          "dev.wpkg.transport.ssh.SshListener$");

  /** Shows each step of each job, as the daemon does. Other commands show only warnings. */
  static void showSteps() {
    STEPS.set(true);
  }

  static void hideLinesWith(String word) {
    hidden = word;
  }

  @Override
  public ILoggerFactory getLoggerFactory() {
    return Lines::new;
  }

  @Override
  public IMarkerFactory getMarkerFactory() {
    return new BasicMarkerFactory();
  }

  @Override
  public MDCAdapter getMDCAdapter() {
    return new NOPMDCAdapter();
  }

  @Override
  public String getRequestedApiVersion() {
    return "2.0";
  }

  @Override
  public void initialize() {}

  private static final class Lines extends LegacyAbstractLogger {
    private static final long serialVersionUID = 1;

    private final boolean ours;

    Lines(String name) {
      this.name = name;
      // A library names its loggers after its classes. Any other name is that of a route's log
      // step.
      ours = LIBRARIES.stream().noneMatch(name::startsWith);
    }

    @Override
    public boolean isTraceEnabled() {
      return false;
    }

    @Override
    public boolean isDebugEnabled() {
      return ours && DEBUG;
    }

    @Override
    public boolean isInfoEnabled() {
      return ours && STEPS.get();
    }

    @Override
    public boolean isWarnEnabled() {
      return ours || DEBUG;
    }

    @Override
    public boolean isErrorEnabled() {
      return ours || DEBUG || name.startsWith("org.apache.camel.");
    }

    @Override
    protected @Nullable String getFullyQualifiedCallerName() {
      return null;
    }

    @Override
    protected void handleNormalizedLoggingCall(
        Level level,
        @Nullable Marker marker,
        String pattern,
        Object @Nullable [] arguments,
        @Nullable Throwable failure) {
      String message = MessageFormatter.basicArrayFormat(pattern, arguments);
      if (failure != null && !message.contains(Failures.reason(failure))) {
        message += ": " + Failures.reason(failure);
      }
      String mark = level == Level.ERROR ? "error: " : level == Level.WARN ? "warning: " : "";
      String time = STEPS.get() ? Instant.now().truncatedTo(ChronoUnit.SECONDS) + " " : "wpkg: ";
      String shown = time + mark + Printable.line(message);
      String unwanted = hidden;
      if (unwanted != null && shown.contains(unwanted) && !DEBUG) {
        return;
      }
      Terminal.err.println(shown);
      if (failure != null
          && (DEBUG
              || (ours
                  && !(failure instanceof IOException || failure instanceof UsageException)))) {
        StringWriter trace = new StringWriter();
        failure.printStackTrace(new PrintWriter(trace));
        trace
            .toString()
            .lines()
            .forEach(line -> Terminal.err.println("    " + Printable.lines(line)));
      }
    }
  }
}
