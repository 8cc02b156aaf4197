package dev.wpkg.format;

import dev.wpkg.api.Internal;
import dev.wpkg.format.manifest.ManifestTag;
import dev.wpkg.text.Printable;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/**
 * The ways in which a package that is accepted may not do what its author meant. Each warning is
 * one printable line with a remedy, and their number and length are bounded.
 */
@Internal
public final class PackageWarnings {
  private static final int MOST_NAMED = 5;
  private static final int MOST_CRLF_SCRIPTS = 10;
  private static final String DIALECT_3 = "dialect 3 (%wpkg-version: 3)";
  private static final Pattern PLAIN_SH = Pattern.compile("#!\\h*+(/usr)?/bin/(env\\h++)?sh");

  private static final Pattern DEVICE_QUESTION =
      Pattern.compile(
          "(?m)(?:^|[;|&(`]|\\b(?:if|while|until)\\h)\\h{0,80}+(ps|pidof|pgrep|df|journalctl|dmesg)(?:[\\h;|)]|$)");

  private PackageWarnings() {}

  public static List<String> of(Contents contents) {
    Manifest manifest = contents.manifest();
    List<String> warnings = new ArrayList<>();
    if (manifest.version().equals("0.0.1") || manifest.version().equals("2")) {
      addForOldDialect(manifest, warnings);
    }
    List<Grant> needs = manifest.needs().orElse(List.of());
    Matcher asks = DEVICE_QUESTION.matcher(manifest.commands());
    if (!Grant.has(needs, Grant.Kind.OBSERVE)
        && !Grant.has(needs, Grant.Kind.HOST)
        && asks.find()) {
      warnings.add(
          "in the sandbox, "
              + asks.group(1)
              + " tells of the sandbox and not of the device. For true answers, add observe to %wpkg-needs.");
    }
    List<String> unstartable = contents.crlfScripts();
    for (String script : unstartable.subList(0, Math.min(unstartable.size(), MOST_CRLF_SCRIPTS))) {
      warnings.add(
          Printable.line(Excerpt.cut(script))
              + " has CRLF line endings and will not start. Save it with LF endings.");
    }
    if (unstartable.size() > MOST_CRLF_SCRIPTS) {
      warnings.add("more scripts have CRLF line endings. Save them all with LF endings.");
    }
    warnings.addAll(of(withTextsThatAreRun(contents)));
    return List.copyOf(warnings);
  }

  /** Returns one warning for each kind of finding. */
  public static List<String> of(Map<EntryFinding, List<String>> findings) {
    List<String> warnings = new ArrayList<>();
    for (EntryFinding finding : EntryFinding.values()) {
      List<String> paths = findings.getOrDefault(finding, List.of());
      if (!paths.isEmpty()) {
        warnings.add(wording(finding).replace("PATHS", named(paths)));
      }
    }
    return warnings;
  }

  private static String wording(EntryFinding finding) {
    return switch (finding) {
      case OWNER ->
          "the owner and group of PATHS are not kept. Set them in the script, with chown.";
      case SETUID -> "the setuid bit of PATHS is not kept. Set it in the script, with chmod u+s.";
      case SETGID -> "the setgid bit of PATHS is not kept. Set it in the script, with chmod g+s.";
      case STICKY -> "the sticky bit of PATHS is not kept. Set it in the script, with chmod +t.";
      case CAPABILITIES ->
          "the file capabilities of PATHS are not kept. Set them in the script, with setcap.";
      case ACL -> "the ACL of PATHS is not kept. Set it in the script, with setfacl.";
      case NOT_EXECUTABLE ->
          "the mode of PATHS is 0666, as Windows leaves it, so it cannot be started. Run chmod +x"
              + " on it first.";
      case CRLF_SCRIPT, CRLF_TEXT ->
          "the lines of PATHS end in CRLF, and sh takes the CR for a part of each line's last word."
              + " Save it with LF endings.";
      case MARKED_SCRIPT ->
          "a byte-order mark starts PATHS, and sh takes it for a part of the first command. Save it"
              + " as UTF-8 without one.";
      case TAR_NAME_NOT_UTF8 ->
          "the name of PATHS is not UTF-8, and was read as Windows-1252. If it is garbled, rename"
              + " it or pack with wpkg pack.";
      case ZIP_NAME_NOT_UTF8 ->
          "the name of PATHS is not UTF-8, and was read as code page 437. If it is garbled, rename"
              + " it or pack with wpkg pack.";
      case MANIFEST_NOT_UTF8 ->
          "PATHS is not UTF-8, and was read as Windows-1252. Text in another encoding, such as"
              + " Windows-1251 or GBK, is garbled. Save it as UTF-8.";
      case MANIFEST_SHEBANG ->
          "the #! line at the top of PATHS is only a comment. To name an interpreter, put it first"
              + " under %wpkg-prepare: and use "
              + DIALECT_3
              + ".";
      case MISNAMED_SIGNATURE ->
          "PATHS is not read as a signature, so the package is unsigned. Name it wpkg.sig.";
      case PRIVATE_KEY ->
          "there is a private key in PATHS, and whoever gets the package can read it. Remove it"
              + " unless the device needs it.";
    };
  }

  private static String named(List<String> paths) {
    return paths.stream().limit(MOST_NAMED).map(Excerpt::of).collect(Collectors.joining(", "))
        + (paths.size() > MOST_NAMED ? " and others" : "");
  }

  private static void addForOldDialect(Manifest manifest, List<String> warnings) {
    for (ManifestTag tag : List.of(ManifestTag.PREPARE, ManifestTag.CHECK)) {
      ignoredInterpreter(linesUnder(tag, manifest))
          .map(
              line ->
                  "%s under %s is only a comment in dialect %s, where sh runs the commands. Use %s, which honours it."
                      .formatted(Excerpt.of(line), tag, manifest.version(), DIALECT_3))
          .ifPresent(warnings::add);
    }
    // In 0.0.1, every line that fails ends the check.
    if (manifest.version().equals("2")
        && ShellOutline.of(manifest.check().orElse("")).passesOverAFailure()) {
      warnings.add(
          "%wpkg-check has several commands and no set -e, so only the last one decides. Start it"
              + " with set -e, or use "
              + DIALECT_3
              + ", which stops at the first that fails.");
    }
    List<Grant> needs = manifest.needs().orElse(List.of());
    if (Grant.has(needs, Grant.Kind.HOST) && Grant.has(needs, Grant.Kind.WRITE)) {
      warnings.add(
          "with host, a write: grant has no effect, and nothing is undone if the job fails. Drop"
              + " host, and use "
              + DIALECT_3
              + ", which can restart services and install .deb files without it.");
    }
  }

  private static Optional<String> ignoredInterpreter(String commands) {
    return commands
        .lines()
        .map(String::strip)
        .filter(line -> !line.isEmpty())
        .findFirst()
        .filter(line -> line.startsWith("#!") && !PLAIN_SH.matcher(line).matches());
  }

  private static String linesUnder(ManifestTag tag, Manifest manifest) {
    StringBuilder lines = new StringBuilder();
    boolean under = false;
    for (String line : manifest.commands().split("\n", -1)) {
      if (line.startsWith("%wpkg-")) {
        under = line.equals(tag + ":");
      } else if (under) {
        lines.append(line).append('\n');
      }
    }
    return lines.toString();
  }

  /** A text with CRLF is a script, whatever its name, if a command runs it. */
  private static Map<EntryFinding, List<String>> withTextsThatAreRun(Contents contents) {
    Map<EntryFinding, List<String>> findings = new EnumMap<>(EntryFinding.class);
    findings.putAll(contents.findings());
    List<String> texts = findings.remove(EntryFinding.CRLF_TEXT);
    if (texts != null) {
      Manifest manifest = contents.manifest();
      Set<String> run =
          ShellOutline.of(
                  linesUnder(ManifestTag.PREPARE, manifest)
                      + linesUnder(ManifestTag.CHECK, manifest))
              .filesRun();
      List<String> scripts =
          new ArrayList<>(findings.getOrDefault(EntryFinding.CRLF_SCRIPT, List.of()));
      texts.stream().filter(run::contains).forEach(scripts::add);
      findings.put(EntryFinding.CRLF_SCRIPT, scripts);
    }
    return findings;
  }
}
