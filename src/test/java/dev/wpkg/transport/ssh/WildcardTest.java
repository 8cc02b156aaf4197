package dev.wpkg.transport.ssh;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.nio.file.FileSystems;
import java.nio.file.Path;
import java.nio.file.PathMatcher;
import java.util.List;
import java.util.Random;
import java.util.regex.PatternSyntaxException;
import org.junit.jupiter.api.Test;

class WildcardTest {
  private static final List<String> PIECES =
      List.of("a b . * * ? { } , [ ] ! - \\ {a,b*} {,a} [a-b] [!a] [*,{]".split(" "));
  private static final List<String> NAMES = List.of("a b ab ba a.b aab * , } a,b ] {".split(" "));

  @Test
  void matchesWhatTheJdkMatches() {
    Random random = new Random(1);
    for (int trial = 0; trial < 3000; trial++) {
      String glob =
          String.join(
              "", random.ints(1 + trial % 5, 0, PIECES.size()).mapToObj(PIECES::get).toList());
      PathMatcher jdk;
      try {
        jdk = FileSystems.getDefault().getPathMatcher("glob:" + glob);
      } catch (PatternSyntaxException noGlob) {
        assertThatThrownBy(() -> new Wildcard(glob)).isInstanceOf(PatternSyntaxException.class);
        continue;
      }
      assertThat(NAMES.stream().filter(new Wildcard(glob)::matches).toList())
          .as(glob)
          .isEqualTo(NAMES.stream().filter(name -> jdk.matches(Path.of(name))).toList());
    }
  }
}
