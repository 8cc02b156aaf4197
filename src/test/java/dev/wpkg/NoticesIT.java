package dev.wpkg;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Digests;
import dev.wpkg.os.Folders;
import dev.wpkg.testing.Releases;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What the tarball and the .deb say of their libraries, held against the jars in them. */
class NoticesIT {
  @TempDir Path folder;

  @Test
  void theTarballNamesEveryJarWithItsTexts() throws IOException {
    Shell.run("tar", "-xzf", Releases.tarball(), "-C", folder, "--strip-components=1").ok();
    assertComplete(folder.resolve("lib"), folder.resolve("share/doc/wpkg"));
  }

  @Test
  void theDebNamesEveryJarWithItsTexts() throws IOException {
    Shell.run("dpkg-deb", "-x", Releases.deb(), folder).ok();
    assertComplete(folder.resolve("usr/lib/wpkg/lib"), folder.resolve("usr/share/doc/wpkg"));
  }

  @Test
  void theBuildFailsOnALibraryWhoseLicenceTextIsMissing() throws IOException {
    Path target = Wpkg.CHECKOUT.resolve("target");
    Shell.Result result =
        Shell.run(
            Path.of(System.getProperty("java.home"), "bin/java"),
            "-cp",
            target.resolve("wpkg.jar"),
            "dev.wpkg.cli.ThirdPartyNotices",
            target.resolve("share/doc/wpkg/wpkg.cdx.json"),
            target.resolve("lib"),
            folder,
            "LICENSE",
            folder.resolve("out"));

    assertThat(result.exitCode()).isOne();
    assertThat(result.err()).contains("holds no licence text");
  }

  private static void assertComplete(Path lib, Path doc) throws IOException {
    Json list = Json.parse(Shell.text(doc.resolve("wpkg.cdx.json")));
    String notices = Shell.text(doc.resolve("THIRD-PARTY-NOTICES.txt"));
    List<String> hashes = new ArrayList<>();
    try (Stream<Path> files = Files.walk(lib)) {
      for (Path jar : files.filter(file -> file.toString().endsWith(".jar")).toList()) {
        hashes.add(Digests.sha256(jar));
        assertThat(notices)
            .containsPattern("(?m)^" + Pattern.quote(Folders.name(jar)) + " \\(.+\\): \\w");
        try (ZipFile zip = new ZipFile(jar.toFile())) {
          for (ZipEntry entry : Collections.list(zip.entries())) {
            if (entry.getName().matches("META-INF/.*(NOTICE|LICENSE).*")) {
              String text = new String(zip.getInputStream(entry).readAllBytes(), UTF_8);
              assertThat(notices.contains(text.replace("\r\n", "\n").strip()))
                  .as("%s of %s", entry, jar)
                  .isTrue();
            }
          }
        }
      }
    }
    assertThat(list.text("bomFormat")).isEqualTo("CycloneDX");
    assertThat(
            list.list("components", Json.class).stream()
                .flatMap(library -> library.list("hashes", Json.class).stream())
                .filter(hash -> hash.text("alg").equals("SHA-256"))
                .map(hash -> hash.text("content")))
        .isNotEmpty()
        .containsExactlyInAnyOrderElementsOf(hashes);
    assertThat(notices)
        .contains("Apache License", "GNU GENERAL PUBLIC LICENSE", "libffi", "Zstandard");
  }
}
