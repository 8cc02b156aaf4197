package dev.wpkg.format.archive;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import dev.wpkg.api.Internal;
import java.util.regex.Pattern;

/** What a file's name and first bytes tell about how it runs. */
@Internal
public final class FileHead {
  private static final int LONGEST = 4096;
  private static final String UTF8_MARK = "\357\273\277";
  private static final Pattern SHELL = Pattern.compile("[/\\h](ba|da|a|k|z)?sh\\b");

  private final String path;
  private final String start;

  public FileHead(String path, byte[] bytes, int length) {
    this.path = path;
    start = new String(bytes, 0, Math.min(length, LONGEST), ISO_8859_1);
  }

  /** Needs only the first four bytes. */
  public boolean isProgram() {
    return start.startsWith("#!") || start.startsWith("\177ELF") || isNamedAsShellScript();
  }

  public boolean hasCrlfShebang() {
    return shebang().contains("\r");
  }

  /** Tells whether a script starts with a byte-order mark, of UTF-8 or UTF-16. */
  public boolean isMarkedScript() {
    return start.startsWith(UTF8_MARK + "#!")
        || (isNamedAsShellScript()
            && (start.startsWith(UTF8_MARK)
                || start.startsWith("\377\376")
                || start.startsWith("\376\377")));
  }

  public boolean isShellScript() {
    return start.startsWith("#!") ? SHELL.matcher(shebang()).find() : isNamedAsShellScript();
  }

  /** Tells whether it is text with CRLF that no interpreter but a shell would be given. */
  public boolean hasCrlfForAShell() {
    return start.indexOf('\0') < 0
        && start.contains("\r\n")
        && (!start.startsWith("#!") || isShellScript());
  }

  private String shebang() {
    return start.startsWith("#!") ? start.split("\n", 2)[0] : "";
  }

  private boolean isNamedAsShellScript() {
    return path.regionMatches(true, path.length() - 3, ".sh", 0, 3) || path.endsWith(".bash");
  }
}
