package dev.wpkg.fuzz;

import dev.wpkg.format.RawTar;
import dev.wpkg.format.Samples;
import java.io.IOException;
import java.util.List;

/** {@link Unpacking} of tars whose headers have right checksums and say anything. */
public final class TarFuzzer {
  private static final List<String> NAMES =
      List.of(
          "a,b,a/b,a/b/c,a/,.,..,../a,a/..,/,/a,,._a,a.deb,wpkg.pif,a/wpkg.pif,wpkg.sig,a/wpkg.sig"
              .split(","));
  private static final List<String> TEXT_KEYS =
      List.of("path", "linkpath", "GNU.sparse.name", "SCHILY.filetype", "mtime");
  private static final List<String> NUMBER_KEYS =
      List.of(
          "size",
          "SCHILY.realsize",
          "GNU.sparse.size",
          "GNU.sparse.realsize",
          "GNU.sparse.offset",
          "GNU.sparse.numbytes");

  private TarFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) throws IOException {
    Choices choices = new Choices(input);
    RawTar tar = new RawTar();
    if (!choices.seldom()) {
      tar.member('0', choices.of(List.of("wpkg.pif", "a/wpkg.pif")), Samples.HELLO);
    }
    boolean cut = choices.seldom();
    for (int count = 0; count < 12 && choices.remain(); count++) {
      add(tar, choices);
    }
    Unpacking.check(cut ? tar.unended() : tar.ended());
  }

  private static void add(RawTar tar, Choices choices) {
    char type = choices.of("0125xgLKSV?".chars().mapToObj(c -> (char) c).toList());
    String name = choices.text(NAMES);
    switch (type) {
      case '0' -> tar.member(type, name, choices.text(List.of("", "#!\r\n", "1\n2\n0\n")));
      case 'x', 'g' -> tar.pax(type, field(choices), field(choices), field(choices));
      case 'L', 'K' -> tar.member(type, "long", name);
      case 'S' ->
          tar.header(choices.damaged(RawTar.hole(name, choices.number(), choices.seldom())));
      case '?' ->
          tar.header(
                  choices.damaged(
                      RawTar.draft((char) choices.below(128), name, choices.number(), "")))
              .data(choices.bytes(16));
      default -> tar.header(RawTar.draft(type, name, 0, choices.text(NAMES)));
    }
  }

  private static String field(Choices choices) {
    return switch (choices.below(5)) {
      case 0 -> "comment=";
      case 1 -> choices.text(TEXT_KEYS) + "=" + choices.text(NAMES);
      case 2 -> choices.of(NUMBER_KEYS) + "=" + choices.number();
      case 3 -> "GNU.sparse.map=" + choices.number() + "," + choices.number();
      default -> "SCHILY.filetype=sparse";
    };
  }
}
