package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.os.Folders;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;

/**
 * Writes the licences and notices of the shipped libraries into one file. The build runs it.
 *
 * <p>A library's texts are those in its jar, and those in {@code packaging/licences} whose name
 * begins its own. The build fails on a library that lacks a text which its licence demands, and on
 * a jar that the CycloneDX list does not name.
 */
final class ThirdPartyNotices {
  private static final String APACHE = "Apache-2.0";
  private static final Set<String> DEMAND_NO_TEXT = Set.of("0BSD", "CC0-1.0", "MIT-0");
  private static final Pattern LEGAL_FILE =
      Pattern.compile("(?i)(?!.*\\.class$).*(licen[cs]e|notice|copying)[^/]*");

  private final Path addedTexts;
  private final String apacheText;
  private final StringBuilder index = new StringBuilder();
  private final Map<String, Set<String>> librariesByText = new LinkedHashMap<>();

  private ThirdPartyNotices(Path addedTexts, String apacheText) {
    this.addedTexts = addedTexts;
    this.apacheText = apacheText;
  }

  /**
   * Takes the CycloneDX list, lib/, the added texts' folder, the Apache licence, and the output.
   */
  public static void main(String[] arguments) throws IOException {
    ThirdPartyNotices notices =
        new ThirdPartyNotices(Path.of(arguments[2]), Files.readString(Path.of(arguments[3])));
    Map<String, Path> jars = new TreeMap<>();
    try (Stream<Path> files = Files.walk(Path.of(arguments[1]))) {
      files
          .filter(file -> file.toString().endsWith(".jar"))
          .forEach(jar -> jars.put(Folders.name(jar), jar));
    }
    for (Json library :
        Json.parse(Files.readString(Path.of(arguments[0]))).list("components", Json.class)) {
      String name = library.text("name") + "-" + library.text("version") + ".jar";
      Path jar = jars.remove(name);
      if (jar == null) {
        throw new IOException(
            name
                + " is a dependency, but is not in "
                + arguments[1]
                + ". Have pom.xml copy it there.");
      }
      notices.add(library, jar);
    }
    if (!jars.isEmpty()) {
      throw new IOException(
          jars.keySet() + " are left from an earlier build. Delete target/ and build again.");
    }
    Files.writeString(Path.of(arguments[4]), notices.text());
  }

  private void add(Json library, Path jar) throws IOException {
    List<String> licences =
        library.list("licenses", Json.class).stream()
            .map(ThirdPartyNotices::licenceName)
            .distinct()
            .toList();
    List<String> texts = new ArrayList<>(textsIn(jar));
    texts.addAll(addedTextsFor(library.text("name")));
    if (licences.contains(APACHE)) {
      texts.add(apacheText);
    }
    if (texts.isEmpty() && Collections.disjoint(licences, DEMAND_NO_TEXT)) {
      throw new IOException(
          "%s is under %s, but holds no licence text. Put its text in %s/%s.txt."
              .formatted(Folders.name(jar), licences, addedTexts, library.text("name")));
    }
    index.append(
        "%s (%s): %s\n"
            .formatted(Folders.name(jar), library.text("group"), String.join(", ", licences)));
    for (String text : texts) {
      librariesByText
          .computeIfAbsent(text.replace("\r\n", "\n").strip(), unused -> new TreeSet<>())
          .add(Folders.name(jar));
    }
  }

  private static String licenceName(Json choice) {
    return choice
        .find("license", Json.class)
        .map(licence -> licence.find("id", String.class).orElseGet(() -> licence.text("name")))
        .orElseGet(() -> choice.text("expression"));
  }

  private static List<String> textsIn(Path jar) throws IOException {
    List<String> texts = new ArrayList<>();
    try (ZipFile zip = new ZipFile(jar.toFile())) {
      for (ZipEntry entry : Collections.list(zip.entries())) {
        if (LEGAL_FILE.matcher(entry.getName()).matches()) {
          texts.add(new String(zip.getInputStream(entry).readAllBytes(), UTF_8));
        }
      }
    }
    return texts;
  }

  private List<String> addedTextsFor(String library) throws IOException {
    List<String> texts = new ArrayList<>();
    try (Stream<Path> files = Files.list(addedTexts)) {
      for (Path file : files.sorted().toList()) {
        if ((library + "-").startsWith(Folders.name(file).replace(".txt", "-"))) {
          texts.add(Files.readString(file));
        }
      }
    }
    return texts;
  }

  private String text() {
    StringBuilder all =
        new StringBuilder(
                "wpkg comes with these libraries. Their licences and notices follow the list.\n\n")
            .append(index);
    String rule = "=".repeat(79);
    librariesByText.forEach(
        (text, libraries) ->
            all.append(
                "\n%s\n%s\n%s\n\n%s\n".formatted(rule, String.join("\n", libraries), rule, text)));
    return all.toString();
  }
}
