package dev.wpkg.format.manifest;

import java.util.List;
import java.util.stream.Collectors;

/** Turns the commands and text of a manifest into sh scripts. */
final class ShellScripts {
  /**
   * dpkg finds a missing dependency only once it has unpacked. apt, with no sources, can tell
   * before.
   */
  private static final String CHECK_DEPENDENCIES =
      """
    offline() {
      LC_ALL=C apt-get -s -o Dir::Etc::SourceList=/dev/null -o Dir::Etc::SourceParts=/dev/null -o Dir::Cache::pkgcache= \\
        -o Dir::Cache::srcpkgcache= -o "Dir::State::status=${DPKG_ADMINDIR:-$DPKG_ROOT/var/lib/dpkg}/status" "$@" 2>&1
    }
    if command -v apt-get >/dev/null && ! said=$(offline install --allow-downgrades "$@") &&
      case $said in *'Depends:'*) ;; *) false ;; esac && offline check >/dev/null; then
      echo 'Nothing was unpacked, since a dependency is missing. Add its .deb to the package:' >&2
      printf '%s\\n' "$said" | grep 'Depends:' >&2
      exit 1
    fi
    """;

  /**
   * Waits for dpkg's lock, and gives a package whose Pre-Depends came later in the list another
   * turn.
   */
  private static final String INSTALL =
      """
    turns=$# again= told=
    while :; do
      status=0
      { said=$(LC_ALL=C.UTF-8 LANGUAGE= dpkg --force-confdef --force-confold $again -i "$@" 2>&1 >&4 4>&-); } 4>&1 || status=$?
      case $status:$said in
        2:*'locked by another process'* | 2:*'was locked by'*)
          [ -n "$told" ] || echo 'Waiting for the program that holds the lock of dpkg' >&2
          told=yes
          sleep 1 ;;
        1:*'pre-dependency problem'*)
          turns=$((turns - 1)) again=--skip-same-version
          [ $turns -gt 0 ] || break ;;
        *) break ;;
      esac
    done
    [ -z "$said" ] || printf '%s\\n' "$said" >&2
    exit $status
    """;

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

  /**
   * Installs Debian packages without a question, keeping configuration files that were edited.
   *
   * @param direct whether dpkg changes the device itself, with no stage to drop if it fails
   */
  static String install(List<String> debs, boolean direct) {
    return "set --"
        + arguments(debs)
        + "\nexport DEBIAN_FRONTEND=noninteractive\n"
        + (direct ? CHECK_DEPENDENCIES : "")
        + INSTALL;
  }

  /** Returns what {@link #install} comes to, for people to read. */
  static String dpkgCommand(List<String> debs) {
    return "DEBIAN_FRONTEND=noninteractive dpkg --force-confdef --force-confold -i"
        + arguments(debs)
        + "\n";
  }

  private static String arguments(List<String> debs) {
    return debs.stream().map(deb -> " " + quote("./" + deb)).collect(Collectors.joining());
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
