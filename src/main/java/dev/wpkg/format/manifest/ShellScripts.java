package dev.wpkg.format.manifest;

import java.util.List;
import java.util.stream.Collectors;

/** Turns the commands and text of a manifest into sh scripts. */
final class ShellScripts {
  private ShellScripts() {}

  /**
   * Joins sections in their order.
   *
   * @param lineByLine whether each line is a command whose failure ends the script, as in 0.0.1
   */
  static String of(List<ManifestSection> sections, boolean lineByLine) {
    StringBuilder script = new StringBuilder();
    for (ManifestSection section : sections) {
      List<String> body = section.body();
      if (section.tag() == ManifestTag.OUTPUT) {
        print(body, script, !lineByLine);
        continue;
      }
      for (String line : body) {
        String bare = ManifestSection.trim(line);
        if (!lineByLine) {
          script.append(line).append('\n');
        } else if (!bare.isEmpty() && !bare.startsWith("#")) {
          // With eval, a stray quote or a trailing comment cannot reach past its own line.
          script.append("eval ").append(quote(bare)).append(" || exit $?\n");
        }
      }
    }
    return script.toString();
  }

  /** Installs Debian packages without a question, keeping configuration files that were edited. */
  static String install(List<String> debs) {
    return debs.stream()
        .map(deb -> " " + quote("./" + deb))
        .collect(
            Collectors.joining(
                "",
                "DEBIAN_FRONTEND=noninteractive dpkg --force-confdef --force-confold -i",
                "\n"));
  }

  private static void print(List<String> text, StringBuilder script, boolean keepStatus) {
    if (!text.isEmpty()) {
      String print = "printf '%s\\n' " + quote(String.join("\n", text));
      script.append(keepStatus ? "(wpkg_status=$?; " + print + "; exit $wpkg_status)" : print);
      script.append('\n');
    }
  }

  private static String quote(String text) {
    return "'" + text.replace("'", "'\\''") + "'";
  }
}
