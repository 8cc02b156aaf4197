package dev.wpkg.transport.ssh;

import dev.wpkg.settings.UsageException;
import java.util.ArrayList;
import java.util.List;

/** Splits a command line as a shell would, but expands and runs nothing. */
final class ShellWords {
  private ShellWords() {}

  static List<String> split(String line) {
    List<String> words = new ArrayList<>();
    StringBuilder word = new StringBuilder();
    boolean started = false;
    char quote = 0;
    int next = 0;
    while (next < line.length()) {
      char c = line.charAt(next++);
      if (quote == 0 && Character.isWhitespace(c)) {
        if (started) {
          words.add(word.toString());
        }
        word.setLength(0);
        started = false;
        continue;
      }
      started = true;
      if (c == '\\' && next < line.length() && escapes(quote, line.charAt(next))) {
        word.append(line.charAt(next++));
      } else if (quote == 0 && (c == '\'' || c == '"')) {
        quote = c;
      } else if (quote != 0 && c == quote) {
        quote = 0;
      } else {
        word.append(c);
      }
    }
    if (quote != 0) {
      throw new UsageException("the command has a " + quote + " that is not closed.");
    }
    if (started) {
      words.add(word.toString());
    }
    return words;
  }

  private static boolean escapes(char quote, char c) {
    return quote == 0 || (quote == '"' && "\"\\$`".indexOf(c) >= 0);
  }
}
