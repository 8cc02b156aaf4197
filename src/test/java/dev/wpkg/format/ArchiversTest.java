package dev.wpkg.format;

import static dev.wpkg.format.Samples.ANY;
import static dev.wpkg.format.Samples.assertRejected;
import static dev.wpkg.format.Samples.snapshot;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;
import org.apache.commons.compress.archivers.zip.ZipArchiveEntry;
import org.apache.commons.compress.archivers.zip.ZipArchiveOutputStream;
import org.apache.commons.compress.archivers.zip.ZipArchiveOutputStream.UnicodeExtraFieldPolicy;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What GNU tar or unzip unpacks, wpkg unpacks the same, whichever program packed it. */
class ArchiversTest {
  @TempDir Path scratch;
  private final Unpacker unpacker = new Unpacker(Samples.LIMITS);
  private Path source;
  private Path into;
  private Path file;

  @BeforeEach
  void makeSource() throws IOException {
    source = Files.createDirectory(scratch.resolve("src"));
    into = Files.createDirectory(scratch.resolve("into"));
    file = scratch.resolve("a.wpk");
    Files.writeString(source.resolve("wpkg.pif"), Samples.HELLO);
    Sh.run(
        source,
        """
        long=$(printf %0110d 0); mkdir -p bin/deep/er $long; echo data > $long/größe
        printf '#!/bin/sh\\n' > bin/run; chmod 750 bin/run; ln bin/run bin/deep/er/again
        ln -s bin/ tools; ln -s ../wpkg.pif bin/up
        """);
  }

  private void sign() throws Exception {
    Sh.run(scratch, "ssh-keygen -q -N '' -t ed25519 -f key");
    Files.write(
        source.resolve("wpkg.sig"),
        SshKeygen.sign(Packer.of(source, file).listing(), scratch.resolve("key")));
  }

  private void assertUnpacksAs(String unpack) throws Exception {
    Path expected = Files.createDirectory(scratch.resolve("expected"));
    Sh.run(expected, unpack);

    Contents contents = unpacker.unpack(file, into, Signature::verify);

    assertThat(snapshot(into)).isEqualTo(snapshot(expected));
    assertThat(contents.manifest().script()).isEqualTo("echo hello\n");
    assertThat(contents.entries())
        .map(Entry::path)
        .containsExactlyInAnyOrderElementsOf(snapshot(expected).keySet());
    assertThat(unpacker.read(file, ANY).entries()).isEqualTo(contents.entries());
    assertThat(unpacker.isUnfinished(file)).isFalse();
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "tar --zstd -cf ../a.wpk .",
        "tar -c . | zstd --long=27 --no-check > ../a.wpk",
        "tar -c . | split -b 3000 --filter=zstd > ../a.wpk",
        "tar -c . | pzstd -c > ../a.wpk",
        "tar -cf ../t .; zstd -q ../t -o ../a.wpk",
        "head -c 3000000 /dev/urandom > big; truncate -s 4M big; tar --zstd -cf ../a.wpk .",
        "tar -c . | xz -9 --format=lzma > ../a.wpk",
        "tar -czf ../a.wpk wpkg.pif *",
        "tar --hard-dereference -czf ../a.wpk wpkg.pif * bin",
        "find . | tar -czf ../a.wpk -T -",
        "find . -depth | tar -H pax -czf ../a.wpk -T -",
        "tar -cf ../a.wpk .; chmod 700 bin/run; tar -rf ../a.wpk bin",
        "tar -g ../snapshot -czf ../a.wpk .",
        "tar -H pax -g ../snapshot -czf ../a.wpk .",
        "tar -b 1 --xattrs --acls -cf ../a.wpk .",
        "bsdtar -czf ../a.wpk wpkg.pif *",
        "bsdtar --format=pax --lzip -cf ../a.wpk .",
        "bsdtar -cjf - . > ../a.wpk",
        "head -c 300000 /dev/urandom > big; tar -c . | split -b 200000 - ../part; for part in ../part*; do bsdtar --lzip --options=compression-level=1 --format=raw -cf $part.lz $part; cat $part.lz >> ../a.wpk; done",
        "python3 -c 'import tarfile; t = tarfile.open(\"../a.wpk\", \"w\"); t.add(\".\", \"\"); t.close()'",
        "bsdtar -cZf ../a.wpk .",
        "busybox tar -czf ../a.wpk wpkg.pif *",
        "7z a -bso0 -ttar -snl -snh ../a.wpk .",
        "python3 -m tarfile -c ../a.tgz wpkg.pif *; mv ../a.tgz ../a.wpk",
        "git init -q; git add .; git -c user.name=a -c user.email=a@b commit -qm a; git archive --format=tgz HEAD > ../a.wpk",
        "mv wpkg.pif WPKG.PIF; tar -czf ../a.wpk .",
        "head -c 2000000 /dev/zero > WPKG.PIF; tar -czf ../a.wpk WPKG.PIF wpkg.pif"
      })
  void aTarUnpacksAsWithGnuTar(String command) throws Exception {
    Sh.run(source, command);

    // GNU tar needs further programs for these, or a telling name.
    assertUnpacksAs(
        command.matches(".*(lzip|Zf|pzstd|lzma).*")
            ? "bsdcat ../a.wpk | tar -xp"
            : "tar -xpf ../a.wpk");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "zip -qry -s 1m ../a.zip .",
        "mv wpkg.pif Wpkg.Pif; zip -qry ../a.zip .",
        "bsdtar -a -cf ../a.zip wpkg.pif bin tools 0*",
        "7z a -bso0 -snl -mm=Deflate64 ../a.zip .",
        "python3 -m zipfile -c ../a.zip wpkg.pif *",
        "chmod 644 bin/run; echo > bin/run; rm -r 0*; jar -cf ../a.zip ."
      })
  void aZipUnpacksAsWithUnzip(String command) throws Exception {
    Sh.run(source, command + "; mv ../a.zip ../a.wpk");

    assertUnpacksAs("unzip -qo ../a.wpk");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "tar -czf ../a.wpk wpkg.sig wpkg.pif *",
        "tar --hard-dereference -czf ../a.wpk wpkg.pif * *",
        "cd ..; find src | tar --hard-dereference --zstd -cf a.wpk -T -"
      })
  void aSignatureHoldsForRepeatedEntries(String command) throws Exception {
    sign();
    Sh.run(source, command);

    assertThat(unpacker.unpack(file, into, Signature::verify).signature()).isPresent();
    assertThat(snapshot(into)).isEqualTo(snapshot(source));
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "sed -i s/hello/jello/ wpkg.pif; tar -rf ../a.wpk wpkg.pif",
        "echo more >> bin/run; tar -rf ../a.wpk bin/run",
        "ln -sfn wpkg.pif tools; tar -rf ../a.wpk tools",
        "rm tools; mkdir tools; tar -rf ../a.wpk tools",
        "ln -f one two; tar -cf ../t one two; tar -Af ../a.wpk ../t"
      })
  void twoContentsForOnePathAreRefused(String append) throws Exception {
    for (boolean signed : List.of(false, true)) {
      Sh.run(scratch, "echo 1 > src/one; echo 2 > src/two");
      if (signed) {
        sign();
      }
      Sh.run(scratch, "rm -rf copy; cp -a src copy; cd copy; tar -cf ../a.wpk *; " + append);

      assertRejected(() -> unpacker.unpack(file, into, ANY), "duplicate-entry", "different");
      assertRejected(() -> unpacker.read(file, ANY), "duplicate-entry");
      assertThat(into).isEmptyDirectory();
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"bin", "bin/run"})
  void aRepeatCannotChangeASignedMode(String path) throws Exception {
    sign();
    Sh.run(source, "tar -cf ../a.wpk *; tar --mode=777 --no-recursion -rf ../a.wpk " + path);

    assertRejected(() -> unpacker.unpack(file, into, ANY), "duplicate-entry", path);
  }

  @Test
  void aManifestInOtherLetterCaseMustBeTheOnlyOne() throws Exception {
    Sh.run(scratch, "mv src/wpkg.pif src/WPKG.PIF; tar -czf a.wpk src");
    assertThat(unpacker.read(file, ANY).manifest().script()).isEqualTo("echo hello\n");

    Sh.run(scratch, "cp src/WPKG.PIF src/Wpkg.pif; tar -czf a.wpk src");
    assertRejected(() -> unpacker.read(file, ANY), "no-manifest", "WPKG.PIF", "Wpkg.pif");
  }

  /** The JDK, like Windows, writes no modes. */
  private void zipWithoutModes(String... names) throws IOException {
    try (ZipOutputStream zip = new ZipOutputStream(Files.newOutputStream(file))) {
      for (String name : names) {
        zip.putNextEntry(new ZipEntry(name));
        Files.copy(source.resolve(name), zip);
      }
    }
  }

  @Test
  void programsInAZipFromWindowsRun() throws Exception {
    Sh.run(source, "cp /bin/echo say; echo './say it' > helper.sh; echo data > app.conf");
    zipWithoutModes("wpkg.pif", "say", "helper.sh", "app.conf");

    unpacker.unpack(file, into, ANY);

    assertThat(Sh.run(into, "./helper.sh; stat -c %a app.conf")).isEqualTo("it\n644\n");
  }

  @Test
  void aZipWithoutModesGetsTheSignedOnes() throws Exception {
    Sh.run(
        source,
        "rm -r bin tools 0*; cp /bin/true lib.so; touch a.sh key; chmod 644 *; chmod 600 key");
    sign();
    zipWithoutModes("wpkg.pif", "lib.so", "a.sh", "key", "wpkg.sig");

    unpacker.unpack(file, into, Signature::verify);

    assertThat(snapshot(into)).isEqualTo(snapshot(source));
  }

  @Test
  void aZipsUnicodeNameCountsOverItsCodePage() throws Exception {
    try (ZipArchiveOutputStream zip = new ZipArchiveOutputStream(file)) {
      zip.setEncoding("IBM866");
      zip.setCreateUnicodeExtraFields(UnicodeExtraFieldPolicy.ALWAYS);
      for (String name : List.of("wpkg.pif", "данные.txt")) {
        zip.putArchiveEntry(new ZipArchiveEntry(name));
        zip.write(Samples.HELLO.getBytes(UTF_8));
        zip.closeArchiveEntry();
      }
    }

    assertUnpacksAs("unzip -q ../a.wpk");
    assertThat(into.resolve("данные.txt")).exists();
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "tar --zstd -cf ../a.wpk wpkg.pif",
        "tar -c wpkg.pif | pzstd -c > ../a.wpk",
        "bsdtar --lzip --options=compression-level=0 -cf ../a.wpk wpkg.pif",
        "tar -c wpkg.pif | xz -0 --format=lzma > ../a.wpk"
      })
  void everyProperPrefixIsUnfinished(String command) throws Exception {
    Sh.run(source, command);
    try (FileChannel channel = FileChannel.open(file, StandardOpenOption.WRITE)) {
      for (long size = channel.size() - 1; size >= 0; size--) {
        channel.truncate(size);
        assertThat(unpacker.isUnfinished(file)).as("%d bytes", size).isTrue();
      }
    }
  }

  @ParameterizedTest
  @CsvSource({"tar --zstd, 1", "bsdtar --lzip, 20"})
  void paddingIsPassedOverAndAWrongChecksumIsNot(String tar, int checksumFromEnd) throws Exception {
    Sh.run(source, tar + " -cf ../a.wpk wpkg.pif");
    byte[] whole = Files.readAllBytes(file);
    Files.write(file, new byte[1000], StandardOpenOption.APPEND);
    assertThat(unpacker.read(file, ANY).entries()).hasSize(1);

    whole[whole.length - checksumFromEnd] ^= 1;
    Files.write(file, whole);
    assertRejected(() -> unpacker.read(file, ANY), "corrupt", "checksum");
  }

  @ParameterizedTest
  @ValueSource(strings = {"xz -0", "gzip", "bzip2 -1", "zstd"})
  void damageAtTheStartIsNotTakenForAnotherKindOfFile(String compressor) throws Exception {
    Sh.run(source, "seq 3000 > numbers; tar -c wpkg.pif numbers | " + compressor + " > ../a.wpk");
    byte[] whole = Files.readAllBytes(file);

    Set<String> codes = new HashSet<>();
    for (int at = 24; at < 150; at++) {
      byte[] damaged = whole.clone();
      damaged[at] ^= 0x10;
      Files.write(file, damaged);
      try {
        // Some bits count for nothing, such as those of a table that bzip2 never uses.
        assertThat(unpacker.read(file, ANY).entries()).hasSize(2);
      } catch (Rejection why) {
        codes.add(why.code());
      }
    }

    assertThat(codes).contains("corrupt").isSubsetOf("corrupt", "truncated");
  }

  @Test
  void aZippedPackageIsNamed() throws Exception {
    Sh.run(source, "tar -czf inner.wpk wpkg.pif; zip -q z.zip inner.wpk; mv z.zip ../a.wpk");

    assertRejected(
        () -> unpacker.read(file, ANY), "no-manifest", "around the package", "inner.wpk");
  }

  @Test
  void aZstdWindowIsBounded() throws Exception {
    Sh.run(source, "truncate -s 33M big; tar -cf ../t .; zstd -q --long=25 ../t -o ../a.wpk");
    assertThat(unpacker.read(file, ANY).unpackedBytes()).isGreaterThan(33 << 20);

    for (String wide : List.of("zstd -c --long=26 t", "cat t | zstd --long=26")) {
      Sh.run(scratch, wide + " > a.wpk");
      assertRejected(() -> unpacker.read(file, ANY), "unsupported-archive", "32M");
    }
  }
}
