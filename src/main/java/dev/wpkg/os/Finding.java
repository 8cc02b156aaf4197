package dev.wpkg.os;

/** One result of {@code wpkg doctor}. A {@code detail} that is not OK says how to fix it. */
public record Finding(String subject, Level level, String detail) {
  /** A warning costs one feature; a problem means that packages cannot run. */
  public enum Level {
    OK,
    WARNING,
    PROBLEM
  }

  public static Finding ok(String subject, String detail) {
    return new Finding(subject, Level.OK, detail);
  }

  public static Finding warning(String subject, String detail) {
    return new Finding(subject, Level.WARNING, detail);
  }

  public static Finding problem(String subject, String detail) {
    return new Finding(subject, Level.PROBLEM, detail);
  }
}
