package dev.wpkg.format;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The rough shape of an sh script: good enough for a warning, and never used to decide more. */
final class ShellOutline {
  /** A comment, an operator or a word. Nothing in it backtracks, since a sender wrote the text. */
  private static final Pattern TOKEN =
      Pattern.compile(
          "#[^\\n]*+|&&|\\|\\||<<-?|[;|&()\\n]"
              + "|(?:[^\\s;|&()<>'\"\\\\]++|\\\\.|'[^']*+'?|\"(?:[^\"\\\\]++|\\\\.)*+\"?|>&?|<(?!<)&?)++",
          Pattern.DOTALL);

  private static final Pattern QUOTING = Pattern.compile("\\\\\\n|['\"\\\\]");
  private static final Pattern EXIT_ON_ERROR =
      Pattern.compile("errexit|-(?=[a-z]*+$)[a-df-z]*+e.*");
  private static final Set<String> OPENERS = Set.of("if", "case", "for", "while", "until");
  private static final Set<String> CLOSERS = Set.of("fi", "esac", "done", "}");
  private static final Set<String> PREFIXES = Set.of("then", "else", "elif", "do", "!", "exec");
  private static final Set<String> SHELLS = Set.of("sh", "bash", "dash", "ash", ".", "source");

  private final Set<String> filesRun = new HashSet<>();
  private final Deque<String> open = new ArrayDeque<>();
  private final List<String> words = new ArrayList<>();
  private boolean exitsOnError;
  private boolean passesOverAFailure;

  /** Whether the command at the top level so far, and any before it, can fail unnoticed. */
  private boolean currentMayFail;

  private boolean currentExits;
  private boolean earlierMayFail;

  private ShellOutline() {}

  static ShellOutline of(String script) {
    ShellOutline outline = new ShellOutline();
    Matcher tokens = TOKEN.matcher(script);
    Deque<String> documents = new ArrayDeque<>();
    String previous = "";
    int at = 0;
    while (tokens.find(at)) {
      String token = tokens.group();
      at = tokens.end();
      if (token.startsWith("#") || token.equals("\\\n")) {
        continue;
      }
      if (previous.startsWith("<<")) {
        documents.add(unquoted(token));
      } else if (token.equals("\n")) {
        while (!documents.isEmpty()) {
          at = afterLine(documents.remove(), script, at);
        }
        if (Set.of("&&", "||", "|").contains(previous)) {
          continue;
        }
      }
      outline.take(token);
      previous = token;
    }
    outline.take("\n");
    return outline;
  }

  /** Tells whether a command before the last can fail and leave the script's status at 0. */
  boolean passesOverAFailure() {
    return passesOverAFailure && !exitsOnError;
  }

  /** Returns the programs that it starts and the files that it gives to a shell, less any "./". */
  Set<String> filesRun() {
    return filesRun;
  }

  private void take(String token) {
    switch (token) {
      case "\n", ";", "&" -> {
        endSimpleCommand();
        if (open.isEmpty()) {
          earlierMayFail |= currentMayFail && !currentExits;
          currentMayFail = false;
          currentExits = false;
        }
      }
      case "&&", "||", "|" -> endSimpleCommand();
      case "(", "{" -> {
        endSimpleCommand();
        open.push(token);
      }
      case ")" -> {
        endSimpleCommand();
        if ("(".equals(open.peek())) {
          open.pop();
          words.add(token); // What follows a $(...) is no new command.
        }
      }
      default -> takeWord(token);
    }
  }

  private void takeWord(String word) {
    passesOverAFailure |= earlierMayFail;
    if (words.isEmpty() && OPENERS.contains(word)) {
      open.push(word);
    } else if (words.isEmpty() && CLOSERS.contains(word)) {
      open.poll();
    } else if (!words.isEmpty() || !PREFIXES.contains(word)) {
      words.add(unquoted(word));
    }
  }

  private void endSimpleCommand() {
    if (words.isEmpty()) {
      return;
    }
    String program = words.get(0);
    if (program.equals("set")) {
      exitsOnError |= words.stream().anyMatch(EXIT_ON_ERROR.asMatchPredicate());
    } else {
      currentMayFail = true;
      currentExits |= program.equals("exit");
    }
    boolean shell = SHELLS.contains(program.substring(program.lastIndexOf('/') + 1));
    words.stream()
        .skip(shell ? 1 : 0)
        .filter(word -> !word.startsWith("-") && !word.equals("<"))
        .findFirst()
        .ifPresent(file -> filesRun.add(file.startsWith("./") ? file.substring(2) : file));
    words.clear();
  }

  private static String unquoted(String word) {
    return QUOTING.matcher(word).replaceAll("");
  }

  /** Returns where the script goes on after the here-document that {@code last} ends. */
  private static int afterLine(String last, String script, int from) {
    int at = from;
    for (int end = script.indexOf('\n', at); end >= 0; end = script.indexOf('\n', at)) {
      String line = script.substring(at, end);
      at = end + 1;
      if (line.strip().equals(last)) {
        return at;
      }
    }
    return script.length();
  }
}
