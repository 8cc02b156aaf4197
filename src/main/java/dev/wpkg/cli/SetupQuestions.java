package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.os.Failures;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Takes each answer from its flag, or else asks for it until it is valid. */
final class SetupQuestions {
  private final boolean asking;
  private final BufferedReader in = new BufferedReader(new InputStreamReader(System.in, UTF_8));

  SetupQuestions(boolean asking) {
    this.asking = asking;
  }

  /**
   * Returns the answer, or null if there is none.
   *
   * @param suggestion what an empty line stands for; "" for no answer
   * @param parser throws {@link IllegalArgumentException} for a bad answer
   */
  <T> @Nullable T answer(
      String flag,
      @Nullable String given,
      String question,
      String suggestion,
      Function<String, T> parser)
      throws IOException {
    if (given != null) {
      try {
        return parser.apply(given);
      } catch (IllegalArgumentException e) {
        throw new UsageException(flag + ": " + e.getMessage() + ". Nothing was changed.", e);
      }
    }
    while (asking) {
      Terminal.out.print(question + (suggestion.isEmpty() ? "" : " [" + suggestion + "]") + ": ");
      Terminal.out.flush();
      String line = in.readLine();
      if (line == null) {
        throw new UsageException(
            "the input ended before the last answer, and nothing was changed. To give the answers as flags, add --yes.");
      }
      String text = line.isBlank() ? suggestion : line.strip();
      try {
        return text.isEmpty() ? null : parser.apply(text);
      } catch (IllegalArgumentException e) {
        Terminal.out.println("  " + Printable.line(Failures.reason(e)) + ".");
      }
    }
    return null;
  }
}
