package dev.wpkg.settings;

import dev.wpkg.api.Internal;

/** One key's value as it was written, or a placeholder for a secret, and where it came from. */
@Internal
public record SettingValue(String key, String value, Layer origin) {
  /** The layers, of which the last wins. */
  public enum Layer {
    DEFAULT("default"),
    FILE("file"),
    ENVIRONMENT("environment"),
    OVERRIDE("--set");

    private final String word;

    Layer(String word) {
      this.word = word;
    }

    @Override
    public String toString() {
      return word;
    }
  }
}
