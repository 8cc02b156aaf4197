package dev.wpkg.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.settings.UsageException;
import dev.wpkg.transport.ssh.ScriptedClient;
import java.io.IOException;
import java.util.List;
import java.util.StringJoiner;

/** Whatever the command line, rsync is given options only, and none that takes the next word. */
public final class RsyncFuzzer {
  private static final List<String> WORDS =
      List.of(
          ". -s -vlogDtpre.iLsfxC --sender --partial --partial-dir -B8 --timeout=5 -e -T - -- 'a' \"\\\"\" /in"
              .split(" "));

  private RsyncFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) {
    Choices choices = new Choices(input);
    try {
      String line = "--server " + new String(words(choices, " "), UTF_8);
      for (String option : ScriptedClient.rsyncOptions(line, words(choices, "\0"))) {
        if (!option.matches("-\\S+")
            || option.matches("--|-[^-e]*[BMTef@]|--.*-(dir|dest|from|file)")) {
          throw new AssertionError("rsync would be given " + option);
        }
      }
    } catch (IOException | UsageException told) {
      // The two ways to fail.
    }
  }

  private static byte[] words(Choices choices, String separator) {
    StringJoiner words = new StringJoiner(separator, "", separator + separator);
    for (int count = choices.below(6); count > 0; count--) {
      words.add(choices.text(WORDS));
    }
    return choices.damaged(words.toString().getBytes(UTF_8));
  }
}
