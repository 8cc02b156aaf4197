package dev.wpkg.format;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class NamesTest {
  @ParameterizedTest
  @CsvSource({
    "a.wpk,a",
    "UPDATE.WPK,UPDATE",
    "a.b.Wpk.ZIP,a.b",
    "${x} ü.wpk,${x} ü",
    "a.wpk.wpk,a.wpk"
  })
  void packageNameLosesItsSuffixInAnyCase(String name, String stem) {
    assertThat(PackageName.parse(name)).contains(new PackageName(name, stem));
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "",
        ".wpk",
        "wpk",
        "._a.wpk",
        ".a.wpk.X1b2",
        "a.wpk.part",
        "a.zip",
        "d/a.wpk",
        "a\0.wpk"
      })
  void otherFilesAreNoPackages(String name) {
    assertThat(PackageName.parse(name)).isEmpty();
  }

  @ParameterizedTest
  @CsvSource({
    "a.VCF,text/x-vcard",
    "a.txt,text/plain",
    "a.receipt.json,application/json",
    "txt,application/octet-stream"
  })
  void mediaTypeFollowsTheSuffix(String name, String type) {
    assertThat(ReplyFormat.mediaType(name)).isEqualTo(type);
  }
}
