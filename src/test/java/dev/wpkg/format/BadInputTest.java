package dev.wpkg.format;

import static dev.wpkg.format.Samples.ANY;
import static dev.wpkg.format.Samples.hello;
import static dev.wpkg.format.Samples.tar;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowable;

import dev.wpkg.format.unpack.FolderTarget;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.commons.compress.archivers.tar.TarConstants;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Each bad package is rejected by name, and leaves nothing behind. */
class BadInputTest {
  private static final byte[] NOTHING = new byte[0];

  @TempDir Path scratch;
  private Limits limits = Samples.LIMITS;

  private void assertRejected(byte[] bytes, String code, String... words) throws IOException {
    Path top = Files.createTempDirectory(scratch, "case");
    Path file = Files.write(top.resolve("a.wpk"), bytes);
    Path into = Files.createDirectory(top.resolve("into"));
    Unpacker unpacker = new Unpacker(limits);

    Samples.assertRejected(() -> unpacker.unpack(file, into, ANY), code, words);

    assertThat(Samples.snapshot(top)).containsOnlyKeys("a.wpk", "into");
    assertThat(unpacker.isUnfinished(file))
        .isEqualTo(code.equals("empty") || code.equals("truncated"));
    if (!code.equals("disk-full")) {
      Samples.assertRejected(() -> unpacker.read(file, ANY), code, words);
    }
  }

  private byte[] made(String command) throws IOException {
    Path folder = Files.createTempDirectory(scratch, "made");
    Files.writeString(folder.resolve("wpkg.pif"), Samples.HELLO);
    Sh.run(folder, "touch -d @1600000000 wpkg.pif; " + command);
    return Files.readAllBytes(folder.resolve("a.wpk"));
  }

  private static RawTar rawHello() {
    return new RawTar().member('0', "wpkg.pif", Samples.HELLO);
  }

  private static byte[] flipped(byte[] bytes, int at) {
    bytes[Math.floorMod(at, bytes.length)] ^= 1;
    return bytes;
  }

  /** Unlike a byte of the compressed data, this one has the same meaning whatever xz made it. */
  private static int lastByteOfBlockCheck(byte[] xz) {
    int footer = xz.length - 12;
    int indexSize = 4 * (ByteBuffer.wrap(xz).order(ByteOrder.LITTLE_ENDIAN).getInt(footer + 4) + 1);
    return footer - indexSize - 1;
  }

  @Test
  void emptyOrForeignFile() throws IOException {
    assertRejected(NOTHING, "empty");
    assertRejected("this is not an archive\n".getBytes(UTF_8), "not-an-archive");
    assertRejected(Samples.noise(5000), "not-an-archive");
    assertRejected("<!DOCTYPE html><p>404".getBytes(UTF_8), "not-an-archive", "web page");
    assertRejected(Samples.gzip(Samples.HELLO.getBytes(UTF_8)), "not-an-archive", "bare wpkg.pif");
    assertRejected(Samples.gzip(hello().gzip()), "not-an-archive", "twice");
  }

  @Test
  void truncated() throws IOException {
    byte[] gzip = hello().gzip();
    assertRejected(Arrays.copyOf(gzip, gzip.length - 1), "truncated");
    assertRejected(Arrays.copyOf(hello().plain(), 1024), "truncated");
    assertRejected(Samples.gzip(Arrays.copyOf(hello().plain(), 1024)), "truncated");
  }

  @Test
  void corrupt() throws IOException {
    assertRejected(flipped(hello().gzip(), -6), "corrupt");
    assertRejected(flipped(hello().plain(), 3), "corrupt", "checksum");
    assertRejected(flipped(hello().file("second", "").plain(), 1025), "corrupt", "checksum");
    assertRejected(flipped(hello().file("n".repeat(200), "").plain(), 1025), "corrupt", "checksum");
    byte[] xz = made("tar -c wpkg.pif | xz --check=crc32 > a.wpk");
    assertRejected(flipped(xz, lastByteOfBlockCheck(xz)), "corrupt");
    assertRejected(flipped(made("tar -cjf a.wpk wpkg.pif"), 11), "corrupt");
    assertRejected(flipped(made("zip -qX0 a.wpk wpkg.pif"), 45), "corrupt", "checksum");
  }

  @Test
  void encryptedZip() throws IOException {
    assertRejected(made("zip -qP secret a.wpk wpkg.pif"), "unsupported-archive", "password");
  }

  @Test
  void missingOrBadManifest() throws IOException {
    assertRejected(tar().gzip(), "no-manifest");
    assertRejected(tar().file("run.sh", "").gzip(), "no-manifest", "wpkg new");
    assertRejected(
        tar().file("wpkg.pif.txt", "").file("a.deb", "").gzip(), "no-manifest", "wpkg.pif.txt");
    assertRejected(tar().file("a/b/wpkg.pif", Samples.HELLO).gzip(), "no-manifest", "b/wpkg.pif");
    assertRejected(tar().file("wpkg.pif", "%wpkg-perpare:").gzip(), "unknown-tag", "%wpkg-prepare");
    assertRejected(
        tar().file("a", Samples.HELLO).link("wpkg.pif", "a").gzip(), "bad-manifest", "link");
    assertRejected(tar().file("wpkg.pif", new byte[2 << 20]).gzip(), "bad-manifest", "1M");
    assertRejected(tar().file("top/wpkg.pif", new byte[2 << 20]).gzip(), "bad-manifest", "1M");
  }

  @Test
  void pathThatEscapes() throws IOException {
    String longName = "/" + "a".repeat(150);
    for (String name : List.of("../x", "a/../../x", scratch + "/x", longName)) {
      assertRejected(hello().file(name, "").gzip(), "unsafe-path", name);
    }
    assertRejected(hello().pax().file(longName, "").gzip(), "unsafe-path");
    assertRejected(made("mkdir d; cd d; zip -q ../a.wpk ../wpkg.pif"), "unsafe-path");
  }

  @Test
  void linkThatEscapes() throws IOException {
    assertRejected(
        hello().link("a", scratch.toString()).file("a/x", "").gzip(), "unsafe-link", "through");
    assertRejected(hello().link("d/a", "../..").gzip(), "unsafe-link", "leaves");
    assertRejected(hello().link("a", "gone/../..").gzip(), "unsafe-link", "leaves");
    assertRejected(hello().link("a", "d/up/..").link("d/up", "..").gzip(), "unsafe-link", "leaves");
    assertRejected(
        tar().file("w/wpkg.pif", Samples.HELLO).link("w/a", "../w").gzip(), "unsafe-link");
    assertRejected(hello().link("a", "b").link("b", "a").gzip(), "unsafe-link", "circle");
    assertRejected(hello().link("a", ".").file("a/x", "").gzip(), "unsafe-link", "through");
    assertRejected(
        hello().add("a", TarConstants.LF_LINK, "../a.wpk", NOTHING).gzip(), "unsafe-link");
    assertRejected(made("ln -s .. up; zip -qy a.wpk wpkg.pif up"), "unsafe-link");
  }

  @Test
  void hardLinkCannotMoveALinkToWhereItEscapes() throws IOException {
    assertRejected(
        hello().link("d/up", "..").add("up", TarConstants.LF_LINK, "d/up", NOTHING).gzip(),
        "unsafe-link");
  }

  @Test
  void specialFiles() throws IOException {
    for (byte type : new byte[] {TarConstants.LF_CHR, TarConstants.LF_BLK, TarConstants.LF_FIFO}) {
      assertRejected(hello().add("node", type, "", NOTHING).gzip(), "special-file", "node");
    }
  }

  @Test
  void twoEntriesForOnePath() throws IOException {
    assertRejected(hello().file("./wpkg.pif", "").gzip(), "duplicate-entry", "wpkg.pif");
    assertRejected(hello().file("a", "").file("a/b", "").gzip(), "duplicate-entry");
    assertRejected(hello().file("a/b", "").link("a", ".").gzip(), "duplicate-entry");
  }

  @Test
  void namesTooLongForLinux() throws IOException {
    assertRejected(hello().file("n".repeat(256), "").gzip(), "bad-name", "255");
    assertRejected(hello().file("n/".repeat(1024) + "n", "").gzip(), "bad-name", "2048");
  }

  @Test
  void nameInAMessageCannotForgeALine() throws IOException {
    assertRejected(hello().file("../a\nsucceeded", "").gzip(), "unsafe-path", "a\\nsucceeded");
  }

  @Test
  void pastTheDevicesLimits() throws Exception {
    limits = new Limits(10_000, 100_000, 3, 0);
    assertRejected(hello().file("a", Samples.noise(10_001)).gzip(), "too-large", "limits.package");
    assertRejected(
        hello().file("a", new byte[60_000]).file("._b", new byte[60_000]).gzip(),
        "too-large-unpacked",
        "limits.unpacked");
    assertRejected(made("truncate -s 1G a; tar -Sczf a.wpk wpkg.pif a"), "too-large-unpacked");
    assertRejected(hello().file("a/b/c", "").gzip(), "too-many-entries", "limits.entries");
    Path fits =
        Files.write(
            scratch.resolve("fits"),
            tar().file("w/wpkg.pif", Samples.HELLO).file("w/a/b", "").gzip());
    assertThat(new Unpacker(limits).read(fits, ANY).entries()).hasSize(3);
  }

  @Test
  void bombIsStoppedBeforeItsDataIsInflated() throws IOException {
    limits = new Limits(1 << 20, 1 << 20, 10, 0);
    byte[] bomb = hello().file("zeros", new byte[8 << 20]).gzip();
    // Had the reader gone on, it would have met the cut.
    assertRejected(Arrays.copyOf(bomb, bomb.length / 2), "too-large-unpacked");
  }

  @Test
  void zipThatUnderstatesASizeIsStopped() throws IOException {
    byte[] zip = made("head -c 1000000 /dev/zero > z; zip -qX a.wpk wpkg.pif z");
    ByteBuffer.wrap(zip).order(ByteOrder.LITTLE_ENDIAN).putInt(zip.length - 22 - 47 + 24, 10);
    assertRejected(zip, "corrupt", "size");
  }

  @Test
  void headersAndPaddingAreBounded() throws IOException {
    String grow = " --transform=s/n/" + "n".repeat(128) + "/g";
    for (String format : List.of("gnu", "pax")) {
      byte[] tar =
          made("touch n; tar -czf a.wpk --format=" + format + grow.repeat(3) + " wpkg.pif n");
      assertRejected(tar, "unsupported-archive", "headers");
    }
    assertRejected(
        Samples.gzip(Arrays.copyOf(hello().plain(), 17 << 20)), "unsupported-archive", "padding");
  }

  @Test
  void xzWithAHugeDictionaryInALaterStream() throws IOException {
    assertRejected(
        made("xz < /dev/null > a.wpk; tar -c wpkg.pif | xz -9 >> a.wpk"),
        "unsupported-archive",
        "xz -8");
  }

  @Test
  void holesCountAlsoInMembersThatArePassedOver() throws IOException {
    limits = new Limits(1 << 20, 1 << 20, 10, 0);
    RawTar label = rawHello().pax('x', "GNU.sparse.size=2000000", "GNU.sparse.map=2000000,0");
    assertRejected(label.member('V', "label", "").ended(), "too-large-unpacked");
    RawTar folder = rawHello().member('L', "name", "/").header(RawTar.hole("a", 2_000_000, false));
    assertRejected(folder.ended(), "corrupt", "sizes");
  }

  @Test
  void sparseFileOfManyPiecesThatIsCutOff() throws IOException {
    String map = IntStream.range(0, 30_000).mapToObj(at -> at + ",1").collect(joining(","));
    RawTar tar = rawHello().pax('x', "GNU.sparse.size=30000", "GNU.sparse.map=" + map);
    assertRejected(tar.header(RawTar.draft('0', "a", 30_000, "")).unended(), "truncated");
  }

  @Test
  void gnuSparseFileAfterAGlobalHeader() throws IOException {
    RawTar tar = rawHello().pax('g', "comment=x").member('0', "a", "");
    assertRejected(tar.header(RawTar.hole("b", 0, false)).ended(), "unsupported-archive", "sparse");
  }

  @Test
  void aDecodersWordsAreCutShort() throws IOException {
    RawTar tar =
        rawHello()
            .pax('x', "path=" + "n".repeat(5000), "GNU.sparse.size=9", "GNU.sparse.map=0,5,1,5");
    assertRejected(tar.member('0', "a", "").ended(), "corrupt", "nnn...");
  }

  @Test
  void moreHardLinksThanTheDiskAllows() throws IOException {
    Path file = Files.createFile(scratch.resolve("a"));
    FolderTarget disk = new FolderTarget(scratch, 0);
    // ext4 allows 65,000 and btrfs 65,535. Others, such as tmpfs, take them all.
    int links = 65_536;
    Throwable refusal =
        catchThrowable(
            () -> {
              for (int i = 0; i < links; i++) {
                disk.hardLink("link" + i, "a");
              }
            });
    if (refusal == null) {
      assertThat(Files.getAttribute(file, "unix:nlink")).isEqualTo(links + 1);
    } else {
      Samples.assertRejected(
          () -> {
            throw refusal;
          },
          "too-many-entries",
          "hard links");
    }
    Sh.run(scratch, "find . -type f -delete");
  }

  @Test
  void diskKeepsItsReserve() throws IOException {
    limits = new Limits(1 << 20, 1 << 20, 10, Long.MAX_VALUE / 2);
    assertRejected(hello().gzip(), "disk-full", "limits.keep-free");
  }
}
