package dev.wpkg.transport.ssh;

import java.nio.file.FileSystems;
import java.nio.file.Path;
import java.nio.file.PathMatcher;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.regex.PatternSyntaxException;

/**
 * A glob for one file name, as {@link java.nio.file.FileSystem#getPathMatcher} defines it.
 *
 * <p>The threat: the JDK backtracks, so a few dozen stars or braces hold a thread for years. Here
 * it judges single characters only, and all places that the glob can have reached advance together.
 */
final class Wildcard {
  private static final Pattern ITEM = Pattern.compile("\\\\.|\\[[^]]*]|.", Pattern.DOTALL);

  private final List<String> items;
  private final Map<String, PathMatcher> singles = new HashMap<>();

  /** Throws {@link PatternSyntaxException} if {@code glob} is none. */
  Wildcard(String glob) {
    PathMatcher unused = compile(glob);
    items = ITEM.matcher(glob).results().map(MatchResult::group).toList();
  }

  boolean matches(String name) {
    List<Path> letters = name.codePoints().mapToObj(Character::toString).map(Path::of).toList();
    BitSet reached = new BitSet();
    reached.set(0);
    BitSet beforeBraces = null;
    BitSet afterBraces = new BitSet();
    for (String item : items) {
      if (item.equals("{")) {
        beforeBraces = reached;
        afterBraces = new BitSet();
      } else if (beforeBraces != null && item.equals(",")) {
        afterBraces.or(reached);
        reached = beforeBraces;
      } else if (beforeBraces != null && item.equals("}")) {
        afterBraces.or(reached);
        reached = afterBraces;
        beforeBraces = null;
      } else {
        reached = advance(reached, item, letters);
      }
    }
    return reached.get(letters.size());
  }

  private BitSet advance(BitSet from, String item, List<Path> letters) {
    BitSet to = new BitSet();
    if (item.equals("*")) {
      from.stream().findFirst().ifPresent(first -> to.set(first, letters.size() + 1));
    } else {
      PathMatcher single = singles.computeIfAbsent(item, Wildcard::compile);
      from.stream()
          .filter(at -> at < letters.size() && single.matches(letters.get(at)))
          .forEach(at -> to.set(at + 1));
    }
    return to;
  }

  private static PathMatcher compile(String glob) {
    return FileSystems.getDefault().getPathMatcher("glob:" + glob);
  }
}
