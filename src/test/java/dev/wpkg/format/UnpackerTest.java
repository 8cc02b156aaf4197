package dev.wpkg.format;

import static dev.wpkg.format.Samples.ANY;
import static dev.wpkg.format.Samples.snapshot;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.BufferedOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.channels.FileChannel;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Packages as real tools make them. */
class UnpackerTest {
  @TempDir Path scratch;
  private final Unpacker unpacker = new Unpacker(Samples.LIMITS);
  private Path source;
  private Path into;
  private Path file;

  @BeforeEach
  void makeSource() throws IOException {
    source = scratch.resolve("src");
    into = Files.createDirectory(scratch.resolve("into"));
    file = scratch.resolve("a.wpk");
    Sh.run(
        scratch,
        """
        mkdir -p src/bin src/src src/empty; cd src
        printf '%%wpkg-prepare:\\necho hello\\n' > wpkg.pif
        printf '#!/bin/sh\\n' > bin/run; chmod 750 bin/run; ln bin/run bin/again
        echo data > 'src/it'"'"'s ${x} "é".txt'; chmod 600 src/it*
        ln -s ../wpkg.pif bin/up; ln -s bin tools; ln -s tools/missing dangling
        find . -exec touch -h -d @1600000000 {} +
        """);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "tar -C src -czf a.wpk .",
        "cd src; tar -cf ../a.wpk *",
        "tar -cJf a.wpk src",
        "tar -c src | xz -9 > a.wpk",
        "tar -cjf a.wpk ./src/",
        "tar -c src | split -b 3000 --filter=gzip > a.wpk",
        "tar -c src | split -b 3000 --filter=bzip2 > a.wpk",
        "tar -c src | split -b 3000 --filter=xz > a.wpk",
        "tar -czf a.wpk src; head -c 1000 /dev/zero >> a.wpk",
        "tar --format=v7 -czf a.wpk src",
        "tar --format=ustar -czf a.wpk src",
        "tar --format=pax --pax-option=comment=global -czf a.wpk src",
        "tar --format=gnu --mtime=1960-01-01 --owner=x:4000000000 -czf a.wpk src",
        "tar --format=pax --mtime=1960-01-01 --owner=x:4000000000 -czf a.wpk src",
        "tar --label=backup -czf a.wpk src",
        "zip -qry a.wpk src",
        "cd src; zip -qry -0 ../a.wpk .",
        "zip -qry -fz a.wpk src",
        "echo comment | zip -qryz a.wpk src",
        // Before Debian's 3.0-13+deb12u1, zip cannot write a symlink to a pipe.
        "find src -type l -delete; zip -qr - src | cat > a.wpk",
        "cp -a src m; mkdir -p __MACOSX/m; touch ._m __MACOSX/m/._x m/.DS_Store m/bin/._run;"
            + " tar -czf a.wpk ._m __MACOSX m"
      })
  void everyContainerGivesTheSameTree(String command) throws Exception {
    Sh.run(scratch, command);

    Contents contents = unpacker.unpack(file, into, ANY);

    assertThat(snapshot(into)).isEqualTo(snapshot(source));
    assertThat(contents.manifest().script()).isEqualTo("echo hello\n");
    assertThat(contents.entries()).map(Entry::path).hasSameElementsAs(snapshot(source).keySet());
    assertThat(unpacker.read(file, ANY)).isEqualTo(contents);
    assertThat(unpacker.isUnfinished(file)).isFalse();
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "gnu",
        "oldgnu",
        "pax --sparse-version=0.0",
        "pax --sparse-version=0.1",
        "pax --sparse-version=1.0"
      })
  void sparseFilesAndLongNamesSurvive(String format) throws Exception {
    String name = "é".repeat(100);
    Sh.run(
        source,
        """
        for i in 1 2 3 4 5 6 7; do echo $i | dd of=holes bs=64k seek=$i conv=notrunc status=none; done
        truncate -s 1M holes only-hole
        mkdir NAME; cp --sparse=always holes NAME/NAME; ln -s NAME/NAME long
        tar -S --format=FORMAT -czf ../a.wpk .
        """
            .replace("NAME", name)
            .replace("FORMAT", format));

    unpacker.unpack(file, into, ANY);

    assertThat(snapshot(into)).isEqualTo(snapshot(source));
  }

  @Test
  void longNameThatIsCutAtASlashIsStillAFile() throws Exception {
    String name = "d".repeat(99) + "/file";
    Files.write(file, Samples.hello().file(name, "data").gzip());

    unpacker.unpack(file, into, ANY);

    assertThat(into.resolve(name)).hasContent("data");
  }

  @Test
  void aLongRowOfEmptyGzipMembersIsPassedOver() throws Exception {
    byte[] empty = Samples.gzip(new byte[0]);
    try (OutputStream out = new BufferedOutputStream(Files.newOutputStream(file))) {
      for (int i = 0; i < 40_000; i++) {
        out.write(empty);
      }
      out.write(Samples.hello().gzip());
    }

    assertThat(unpacker.read(file, ANY).entries()).map(Entry::path).containsExactly("wpkg.pif");
  }

  @Test
  void largePackageIsReadAhead() throws Exception {
    Files.write(source.resolve("large"), Samples.noise(3_000_001));
    Sh.run(scratch, "tar -c src | gzip -1 > a.wpk; head -c 2000000 a.wpk > cut.wpk");

    unpacker.unpack(file, into, ANY);

    assertThat(snapshot(into)).isEqualTo(snapshot(source));
    assertThat(unpacker.isUnfinished(scratch.resolve("cut.wpk"))).isTrue();
  }

  @Test
  void setuidIsDroppedAndAReadOnlyFolderIsFilled() throws Exception {
    Sh.run(scratch, "chmod 6755 src/bin/run; chmod 555 src/bin; tar -czf a.wpk src");

    unpacker.unpack(file, into, ANY);

    assertThat(Sh.run(into, "stat -c %a bin bin/run")).isEqualTo("555\n755\n");
  }

  @Test
  void zipFromWindowsGetsFoldersModesAndItsCodePage() throws Exception {
    try (var zip = new ZipOutputStream(Files.newOutputStream(file), Charset.forName("IBM437"))) {
      for (var member :
          Map.of("p\\wpkg.pif", Samples.HELLO, "p\\bin\\größe", "#!/bin/sh\r\n").entrySet()) {
        zip.putNextEntry(new ZipEntry(member.getKey()));
        zip.write(member.getValue().getBytes(UTF_8));
      }
    }

    Contents contents = unpacker.unpack(file, into, ANY);

    assertThat(Sh.run(into, "stat -c %a wpkg.pif bin bin/größe")).isEqualTo("644\n755\n755\n");
    assertThat(contents.crlfScripts()).containsExactly("bin/größe");
  }

  @Test
  void latin1NameInATarBecomesUtf8() throws Exception {
    Sh.run(
        source, "tar --transform=\"s/^empty/caf$(printf '\\351')/\" -czf ../a.wpk wpkg.pif empty");

    unpacker.unpack(file, into, ANY);

    assertThat(into.resolve("café")).isDirectory();
  }

  @Test
  void signatureOfAPackageInsideThePayloadIsJustAFile() throws Exception {
    Files.write(
        file,
        Samples.tar()
            .file("inner/wpkg.sig", "x")
            .file("inner/wpkg.pif", "y")
            .file("wpkg.pif", Samples.HELLO)
            .gzip());

    assertThat(unpacker.unpack(file, into, ANY).signature()).isEmpty();
    assertThat(into.resolve("inner/wpkg.sig")).hasContent("x");
  }

  @Test
  void debsWithoutAManifestAreInstalledWithTheHostGrant() throws Exception {
    Files.write(
        file,
        Samples.tar()
            .file("d/it's $(x).deb", "")
            .file("d/--force.deb", "")
            .file("d/README", "")
            .gzip());
    Sh.run(
        scratch,
        "printf '#!/bin/sh\\nprintf \"%%s|\" $DEBIAN_FRONTEND \"$@\"; exit 4' > dpkg; chmod +x dpkg");

    Manifest manifest = unpacker.unpack(file, into, ANY).manifest();

    assertThat(manifest.needs()).contains(List.of(Grant.parse("host")));
    assertThat(Sh.attempt(into, "PATH=..\n" + manifest.script()))
        .isEqualTo(
            new Sh.Result(
                4,
                "noninteractive|--force-confdef|--force-confold|-i|./--force.deb|./it's $(x).deb|"));
  }

  @Test
  void manifestWithoutCommandsAddsItsConditionsToTheDebs() throws Exception {
    Files.write(file, Samples.tar().file("wpkg.pif", "%wpkg-id: once").file("a.deb", "").gzip());

    Manifest manifest = unpacker.read(file, ANY).manifest();

    assertThat(manifest.id()).contains("once");
    assertThat(manifest.script()).contains("dpkg", "'./a.deb'");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "tar -C src -czf a.wpk .",
        "tar -cJf a.wpk src",
        "tar -cjf a.wpk src",
        "zip -qry a.wpk src"
      })
  void everyProperPrefixIsUnfinished(String command) throws Exception {
    Sh.run(
        scratch,
        "zip -qX src/inner.zip src/wpkg.pif; touch -d @1600000000 src src/inner.zip; " + command);
    try (FileChannel channel = FileChannel.open(file, StandardOpenOption.WRITE)) {
      for (long size = channel.size() - 1; size >= 0; size -= size < 40 || size % 64 < 4 ? 1 : 5) {
        channel.truncate(size);
        assertThat(unpacker.isUnfinished(file)).as("%d bytes", size).isTrue();
      }
    }
  }

  @Test
  void plainTarIsUnfinishedUntilItsEndBlock() throws Exception {
    byte[] whole = Samples.hello().file("b", "data").plain();
    for (int size = 0; size < whole.length - 512; size++) {
      Files.write(file, Arrays.copyOf(whole, size));
      assertThat(unpacker.isUnfinished(file)).as("%d bytes", size).isTrue();
    }
  }
}
