package dev.wpkg;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.daemon.Catalog;
import dev.wpkg.format.ErrorCode;
import dev.wpkg.settings.Setting;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Holds the manual against the code. */
class DocsTest {
  private static final String SETTINGS = "docs/reference/settings.md";

  private static Map<Path, String> files(String folder, String suffix) throws IOException {
    try (Stream<Path> tree = Files.walk(Wpkg.CHECKOUT.resolve(folder))) {
      return tree.filter(file -> file.toString().endsWith(suffix))
          .collect(Collectors.toMap(file -> file, Shell::text));
    }
  }

  private static List<String> matches(String pattern, String text) {
    return Pattern.compile(pattern).matcher(text).results().map(match -> match.group(1)).toList();
  }

  @Test
  void theTableOfSettingsIsThatOfTheCode() throws IOException {
    String page = Shell.text(Wpkg.CHECKOUT.resolve(SETTINGS));
    String rewritten = SettingsTable.rewrite(page, Catalog.settings());
    Files.writeString(Wpkg.CHECKOUT.resolve("target/settings.md"), rewritten);

    assertThat(page.equals(rewritten))
        .withFailMessage(
            "%s differs from the code. To regenerate it: cp target/settings.md %1$s", SETTINGS)
        .isTrue();
    assertThat(page.lines().filter(line -> line.contains(SettingsTable.NO_MEANING))).isEmpty();
  }

  @Test
  void rewritingTheTableKeepsMeaningsAndFollowsKeysAndDefaults() {
    String header = "Before\n| Key | Default | Meaning |\n|---|---|---|\n";
    String page = header + "| `kept` | `1` | Stays |\n| `gone` | unset | Goes |\n\nAfter\n";

    assertThat(
            SettingsTable.rewrite(
                page, List.of(Setting.text("kept", "2"), Setting.secret("added"))))
        .isEqualTo(
            header
                + "| `added` | unset | WRITE ITS MEANING HERE |\n| `kept` | `2` | Stays |\n\nAfter\n");
  }

  @Test
  void everyErrorCodeIsDocumented() throws IOException {
    String manual = String.join("\n", files("docs", ".md").values());
    List<String> codes =
        matches(
            "(?:new Rejection\\(|Status\\.[A-Z_]+,|run\\.fail\\()\\s*\"([a-z-]+)\",",
            String.join("\n", files("src/main/java", ".java").values()));
    assertThat(codes).hasSizeGreaterThan(40);
    assertThat(
            ArchitectureTest.SOURCE.stream()
                .filter(type -> type.isEnum() && type.isAssignableTo(ErrorCode.class))
                .flatMap(type -> Stream.of(type.reflect().getEnumConstants()))
                .map(code -> ((ErrorCode) code).code()))
        .isNotEmpty()
        .allMatch(code -> manual.contains("`" + code + "`"));
    assertThat(codes.stream().filter(code -> !manual.contains("`" + code + "`"))).isEmpty();
  }

  @Test
  void everyLinkLeadsToAPageAndAHeading() throws IOException {
    Map<Path, String> pages = new HashMap<>(files("docs", ".md"));
    pages.putAll(files("README.md", ".md"));
    List<String> broken = new ArrayList<>();
    pages.forEach(
        (page, text) ->
            matches("\\]\\((?!https?:)([^)]+)\\)", text)
                .forEach(
                    link -> {
                      String[] parts = link.split("#", 2);
                      Path target = parts[0].isEmpty() ? page : page.resolveSibling(parts[0]);
                      if (!Files.exists(target)
                          || (parts.length == 2 && !anchors(target).contains(parts[1]))) {
                        broken.add(page.getFileName() + ": " + link);
                      }
                    }));
    assertThat(broken).isEmpty();
  }

  @Test
  void theReadmeListsEveryPage() throws IOException {
    String readme = Shell.text(Wpkg.CHECKOUT.resolve("README.md"));
    assertThat(
            files("docs", ".md").keySet().stream()
                .map(Wpkg.CHECKOUT::relativize)
                .filter(page -> !readme.contains("(" + page + ")")))
        .isEmpty();
  }

  private static List<String> anchors(Path page) {
    return matches("(?m)^#+ (.*)", Shell.text(page)).stream()
        .map(title -> title.toLowerCase(Locale.ROOT).replaceAll("[^\\w -]", "").replace(' ', '-'))
        .toList();
  }
}
