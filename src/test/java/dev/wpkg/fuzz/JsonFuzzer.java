package dev.wpkg.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.text.Json;
import java.util.List;

/** Any text is refused, or is an object that can be written and read again. */
public final class JsonFuzzer {
  private static final byte[] SAMPLE =
      "{\"a\":[1,-2.5e3,true,null,{}],\"b\":{\"c\":\"\\u00e9\\n\"}}".getBytes(UTF_8);

  private JsonFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) {
    for (byte[] text : List.of(input, new Choices(input).damaged(SAMPLE))) {
      Json json;
      try {
        json = Json.parse(new String(text, UTF_8));
      } catch (IllegalArgumentException refused) {
        continue;
      }
      if (!Json.parse(json.pretty()).toString().equals(json.toString())) {
        throw new AssertionError("it changes when it is written: " + json);
      }
    }
  }
}
