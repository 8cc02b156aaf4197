package dev.wpkg.bluetooth.obex;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThatIOException;

import org.junit.jupiter.api.Test;

class FolderListingTest {
  @Test
  void aControlCharacterInTheDtdIsMalformedXml() {
    assertThatIOException()
        .isThrownBy(() -> FolderListing.read("<!DOCTYPE a [\1]><a/>".getBytes(UTF_8)))
        .withMessageContaining("not well-formed");
  }
}
