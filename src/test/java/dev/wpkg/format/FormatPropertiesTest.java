package dev.wpkg.format;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.format.manifest.ManifestTag;
import dev.wpkg.os.Folders;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.Combinators;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;

class FormatPropertiesTest {
  record Item(List<String> names, int kind, int mode, int size) {}

  @Property(seed = "20260101", tries = 300)
  void howAManifestWasSavedMakesNoDifference(
      @ForAll("lines") List<String> lines,
      @ForAll("encodings") String encoding,
      @ForAll("endings") String ending,
      @ForAll boolean mark,
      @ForAll boolean shout)
      throws Rejection {
    String body = String.join("\n", lines);
    Manifest clean = Manifest.parse(("%wpkg-id: é1\n%wpkg-prepare:\n" + body).getBytes(UTF_8));
    String tags =
        shout ? "\n# note\n%WPKG-ID:\té1  \n\n%Wpkg-Prepare: \n" : "%wpkg-id:é1\n%wpkg-prepare:\n";
    String saved = (mark && encoding.startsWith("UTF") ? "\ufeff" : "") + tags + body + "\n\n";

    assertThat(Manifest.parse(saved.replace("\n", ending).getBytes(Charset.forName(encoding))))
        .isEqualTo(clean);
  }

  @Property(seed = "20260102", tries = 40)
  void outputIsPrintedAsWritten(@ForAll("lines") List<String> lines) throws Exception {
    String text = "<\n" + String.join("\n", lines) + "\n>\n";
    Manifest manifest =
        Manifest.parse(("%wpkg-version: 0.0.1\n%wpkg-output:\n" + text).getBytes(UTF_8));

    assertThat(Sh.run(Path.of("/"), manifest.script())).isEqualTo(text);
  }

  @Property(seed = "20260103", tries = 1000)
  void anyTextIsParsedOrRejectedOnOneLine(@ForAll("soup") List<String> pieces) {
    try {
      assertThat(Manifest.parse(String.join("", pieces).getBytes(UTF_8)).version())
          .isIn("2", "0.0.1");
    } catch (Rejection rejection) {
      assertThat(rejection.getMessage()).startsWith("wpkg.pif ").doesNotContain("\n");
    }
  }

  @Property(seed = "20260104", tries = 60)
  void unpackingGivesBackWhatWasPacked(@ForAll("trees") List<Item> items, @ForAll boolean zip)
      throws Exception {
    Path scratch = Files.createTempDirectory("wpkg-test");
    try {
      Path source = Files.createDirectory(scratch.resolve("source"));
      Files.writeString(source.resolve("wpkg.pif"), Samples.HELLO);
      for (Item item : items) {
        create(source, item);
      }
      Path file = Samples.pack(source, scratch.resolve(zip ? "a.wpk.zip" : "a.wpk"), null);
      Path into = Files.createDirectory(scratch.resolve("into"));

      Contents contents = new Unpacker(Samples.LIMITS).unpack(file, into, Samples.ANY);

      assertThat(Samples.snapshot(into)).isEqualTo(Samples.snapshot(source));
      byte[] listing = Packer.of(source, file).listing();
      assertThat(Listing.parse(listing, listing.length, Samples.LIMITS).entries())
          .map(entry -> entry.withDigest(""))
          .isEqualTo(contents.entries());
    } finally {
      Folders.delete(scratch);
    }
  }

  private static void create(Path top, Item item) throws IOException {
    // Folders and leaves have different prefixes, so that no leaf is ever asked to be a folder.
    Path folder = top;
    for (String name : item.names().subList(1, item.names().size())) {
      folder = Files.createDirectories(folder.resolve("d" + name));
    }
    Path path = folder.resolve("f" + item.names().get(0));
    if (Files.exists(path, NOFOLLOW_LINKS)) {
      return;
    }
    switch (item.kind()) {
      case 0 ->
          Files.createSymbolicLink(path, folder.relativize(top.resolve("x" + item.names().get(0))));
      case 1 -> Files.setAttribute(Files.createDirectory(path), "unix:mode", 0500 | item.mode());
      default ->
          Files.setAttribute(
              Files.write(path, Samples.noise(item.size())), "unix:mode", 0400 | item.mode());
    }
  }

  @Provide
  Arbitrary<List<Item>> trees() {
    Arbitrary<String> names =
        Arbitraries.strings().withChars("ab .'\"$\\\t\n\r-éÃ©日").ofMaxLength(70);
    return Combinators.combine(
            names.list().ofMinSize(1).ofMaxSize(4),
            Arbitraries.integers().between(0, 4),
            Arbitraries.integers().between(0, 0777),
            Arbitraries.of(0, 1, 511, 512, 513, 70_000))
        .as(Item::new)
        .list()
        .ofMaxSize(12);
  }

  @Provide
  Arbitrary<List<String>> lines() {
    return Arbitraries.strings().withChars("ab #%'\"$\\`;\té€").ofMaxLength(20).list().ofMaxSize(6);
  }

  @Provide
  Arbitrary<String> encodings() {
    return Arbitraries.of("UTF-8", "UTF-16LE", "UTF-16BE", "windows-1252");
  }

  @Provide
  Arbitrary<String> endings() {
    return Arbitraries.of("\n", "\r\n", "\r");
  }

  @Provide
  Arbitrary<List<String>> soup() {
    return Arbitraries.oneOf(
            Arbitraries.of(ManifestTag.class).map(tag -> "\n" + tag + ":"),
            Arbitraries.of(
                "2", "0.0.1", "write:/", "a=b", "a 1", "2030-01-01", "ftp://", ",", " ", "#", "%"),
            Arbitraries.strings().ofMaxLength(4))
        .list()
        .ofMaxSize(8);
  }
}
