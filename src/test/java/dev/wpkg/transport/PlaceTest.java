package dev.wpkg.transport;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class PlaceTest {
  @ParameterizedTest
  @CsvSource({
    "a.wpk,/in/a.wpk",
    "/in/a b.wpk,/in/a b.wpk",
    "/tmp/wpkgd/in/a.wpk,/in/a.wpk",
    "tmp/wpkgd/out/,/out",
    "/../../out/x,/out/x",
    "//in/./,/in",
    "/out/..,/"
  })
  void aPathNamesOneOfTheFewPlaces(String path, String place) {
    assertThat(Place.ROOT.resolve(path).map(Place::path)).contains(place);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "/etc/passwd",
        "/out/../state/journal.db",
        "/in/sub/a.wpk",
        "/tmp/x",
        "/tmp/wpkgd/x",
        "/etc/",
        "/in/a\nb.wpk",
        "/in/a\0"
      })
  void anyOtherPathNamesNothing(String path) {
    assertThat(Place.ROOT.resolve(path)).isEmpty();
  }
}
