package dev.wpkg.sandbox;

/** Receives what a script prints, while it runs. Calls never overlap; the array is reused. */
@FunctionalInterface
public interface Output {
  void write(boolean error, byte[] bytes, int length);
}
