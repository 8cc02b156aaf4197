package dev.wpkg.format;

import static dev.wpkg.format.Samples.ANY;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import org.apache.commons.compress.archivers.tar.TarConstants;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What runs, but perhaps not as its author meant, gets a warning. Nothing else does. */
class PackageWarningsTest {
  @TempDir Path scratch;

  private static List<String> ofManifest(String text) throws Rejection {
    Manifest manifest = Manifest.parse(text.getBytes(UTF_8));
    return PackageWarnings.of(new Contents(manifest, Optional.empty(), List.of(), List.of()));
  }

  private List<String> ofArchive(byte[] archive) throws Rejection, IOException {
    Path file = Files.write(scratch.resolve("a.wpk"), archive);
    return PackageWarnings.of(new Unpacker(Samples.LIMITS).read(file, ANY));
  }

  private List<String> ofCommand(String command) throws Rejection, IOException {
    Sh.run(
        scratch, "mkdir p; cd p; echo '%wpkg-prepare: sh helper' > wpkg.pif; touch f\n" + command);
    return ofArchive(Files.readAllBytes(scratch.resolve("a.wpk")));
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "%wpkg-prepare:\n#!/bin/bash\necho",
        "%wpkg-prepare: #!/usr/bin/env python3\nprint()",
        "%wpkg-prepare:\n\n#!/bin/sh -e\nfalse\ntrue",
        "%wpkg-version: 0.0.1\n%wpkg-prepare:\n#!/bin/bash\necho",
        "%wpkg-prepare: true\n%wpkg-check:\n#!/bin/bash\ntrue",
        "%wpkg-needs: host, write:/etc\n%wpkg-prepare: true",
        "%wpkg-version: 0.0.1\n%wpkg-needs: write:/etc\nhost\n%wpkg-prepare: true"
      })
  void whatOnlyDialect3DoesIsNamed(String manifest) throws Rejection {
    assertThat(ofManifest(manifest)).singleElement().asString().contains("dialect 3");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "false\ntrue",
        "false; true",
        "# set -e\nfalse\necho 'set -e'",
        "set -u\nfalse\ntrue",
        "if true; then\nfalse\nfi\ntrue",
        "false <<END\nexit\nEND\ntrue",
        "false 2>&1\n%wpkg-check: true"
      })
  void aCheckThatPassesOverAFailureIsNamed(String check) throws Rejection {
    String text = "%wpkg-check:\n" + check;

    assertThat(Sh.attempt(scratch, Manifest.parse(text.getBytes(UTF_8)).check().orElseThrow()))
        .extracting(Sh.Result::status)
        .isEqualTo(0);
    assertThat(ofManifest(text)).singleElement().asString().contains("set -e", "dialect 3");
    assertThat(ofManifest("%wpkg-version: 0.0.1\n" + text)).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "#!/bin/sh\n# why\n\ntest -f a 2>&1\n# done",
        "set -eu\ntest -f a\ntest -f b",
        "set -o errexit\ntest -f a\ntest -f b",
        "test -f a &&\n  # and\n  test -f b",
        "grep -q \\\n  'a;\nb' \"$(cat c; cat d)\"",
        "test -f a ||\n  { echo missing >&2; exit 1; }\ntest -f b",
        "if test -f a; then\n  test -f b\nfi",
        "case $(uname) in\n  Linux) true ;;\n  *) false ;;\nesac",
        "grep -q a <<'END'\na\nb\nEND"
      })
  void aCheckThatNoticesEachFailureIsNot(String check) throws Rejection {
    assertThat(ofManifest("%wpkg-needs: host\n%wpkg-check:\n" + check)).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(strings = {"a\\", "\"\\", "'\"", "(", "<<a\n", "-e"})
  void theLargestScriptIsNoTrouble(String piece) throws Rejection {
    String script = "set -e\nset " + piece.repeat(1_000_000 / piece.length());

    assertThat(ofManifest("%wpkg-check:\n" + script)).isEmpty();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          chmod 4755 f; tar -cf ../a.wpk *                            | setuid bit of "f"
          chmod 4755 f; zip -q ../a.wpk *                             | setuid bit of "f"
          chmod 2755 f; tar -C .. -cf ../a.wpk p                      | setgid bit of "f"
          mkdir -m 1777 d; tar -cf ../a.wpk .                         | sticky bit of "d"
          tar -cf ../a.wpk --owner=:33 --group=:33 *                  | owner and group of "f", "wpkg.pif"
          tar -cf ../a.wpk --owner=:4711 f; tar -rf ../a.wpk wpkg.pif | owner and group of "f" are
          tar -cf ../a.wpk wpkg.pif; tar -rf ../a.wpk --group=:4711 f | owner and group of "f" are
          setfacl -m u:4711:r f; tar --acls -cf ../a.wpk *            | ACL of "f"
          cp /bin/true f; tar --mode=666 -cf ../a.wpk *               | mode of "f" is 0666
          printf 'a\\r\\n' > helper.sh; zip -q ../a.wpk *             | "helper.sh" end in CRLF
          printf 'a\\r\\n' > helper; tar -cf ../a.wpk *               | "helper" end in CRLF
          printf '#!/bin/bash\\na\\r\\n' > f; tar -cf ../a.wpk *      | "f" end in CRLF
          printf '#!/bin/sh\\r\\n' > f; tar -cf ../a.wpk * f          | f has CRLF
          printf '\\357\\273\\277#!/bin/sh' > f; tar -cf ../a.wpk *   | byte-order mark starts "f"
          mv f "$(printf 'caf\\351')"; tar -H pax -cf ../a.wpk *      | "café" is not UTF-8, and was read as Windows-1252
          mv f "$(printf 'caf\\202')"; zip -q ../a.wpk *              | "café" is not UTF-8, and was read as code page 437
          sed -i '1i#!/bin/bash' wpkg.pif; tar -cf ../a.wpk *         | top of "wpkg.pif" is only a comment
          mv f WPKG.SIG; tar -cf ../a.wpk *                           | "WPKG.SIG" is not read as a signature
          """)
  void whatThePayloadLosesIsNamed(String command, String words) throws Exception {
    assertThat(ofCommand(command)).singleElement().asString().contains(words);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "tar --acls --xattrs -cf ../a.wpk .",
        "tar --owner=:1000 --group=:20 -cf ../a.wpk *",
        "chmod 3777 .; tar -C .. -cf ../a.wpk p",
        "printf 'a\\r\\n' > data.csv; printf '#!/usr/bin/python3\\na\\r\\n' > helper; zip -q ../a.wpk *",
        "sed -i 's/$/\\r/' wpkg.pif; tar -cf ../a.wpk *"
      })
  void anOrdinaryPayloadGetsNone(String command) throws Exception {
    assertThat(ofCommand(command)).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(strings = {"SCHILY", "LIBARCHIVE"})
  void capabilitiesAreNamed(String vendor) throws Exception {
    String netRaw =
        new String(HexFormat.of().parseHex("0100000200200000" + "00".repeat(12)), UTF_8);
    RawTar tar =
        new RawTar()
            .member('0', "wpkg.pif", Samples.HELLO)
            .pax('x', vendor + ".xattr.security.capability=" + netRaw)
            .member('0', "ping", "");

    assertThat(ofArchive(tar.ended()))
        .singleElement()
        .asString()
        .contains("capabilities of \"ping\"");
  }

  @ParameterizedTest
  @CsvSource({"windows-1251, Привет", "GBK, 你好世界", "Shift_JIS, こんにちは", "windows-1252, Grüße"})
  void aManifestInACodePageSaysHowItWasRead(String charset, String word) throws Exception {
    String text = "%wpkg-prepare: echo " + word;

    assertThat(
            ofArchive(
                Samples.tar().file("wpkg.pif", text.getBytes(Charset.forName(charset))).gzip()))
        .singleElement()
        .asString()
        .contains("wpkg.pif", "read as Windows-1252", "Save it as UTF-8");
    for (String unicode : List.of("UTF-8", "UTF-16", "UTF-16LE")) {
      byte[] saved = text.getBytes(Charset.forName(unicode));
      assertThat(ofArchive(Samples.tar().file("wpkg.pif", saved).gzip())).isEmpty();
    }
  }

  @Test
  void warningsAreFewShortAndPrintable() throws Exception {
    Samples tar = Samples.hello();
    for (int i = 0; i < 200; i++) {
      tar.file("\033\n" + i, "#!/bin/sh\r\n");
      tar.add("d/".repeat(500) + i + ".sh", TarConstants.LF_NORMAL, "", "\r\n".getBytes(UTF_8));
    }

    assertThat(ofArchive(tar.gzip()))
        .hasSize(12)
        .allSatisfy(line -> assertThat(line).hasSizeLessThan(1300).doesNotContain("\n", "\033"));
  }
}
