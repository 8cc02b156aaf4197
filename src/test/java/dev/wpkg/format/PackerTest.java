package dev.wpkg.format;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class PackerTest {
  @TempDir Path scratch;

  @ParameterizedTest
  @ValueSource(strings = {".wpk", ".wpk.zip"})
  void timesOrderAndLitterDoNotChangeThePackage(String suffix) throws Exception {
    Sh.run(
        scratch,
        """
        mkdir a b b/.git; echo 1 > a/x; echo 2 > a/wpkg.pif; echo 3 > a/B
        echo 3 > b/B; echo 2 > b/wpkg.pif; echo 1 > b/x; touch -d 2001-02-03 b/* b/.DS_Store b/.git/HEAD
        """);

    assertThat(Samples.pack(scratch.resolve("a"), scratch.resolve("one" + suffix), null))
        .hasSameBinaryContentAs(
            Samples.pack(scratch.resolve("b"), scratch.resolve("b/two" + suffix), null));
  }

  @Test
  void signatureAndManifestComeFirst() throws Exception {
    Sh.run(scratch, "mkdir a; touch a/0 a/wpkg.pif");

    Samples.pack(scratch.resolve("a"), scratch.resolve("a.wpk"), new byte[1]);

    assertThat(Sh.run(scratch, "tar -tzf a.wpk")).isEqualTo("wpkg.sig\nwpkg.pif\n0\n");
  }

  @Test
  void specialFileIsRefused() throws Exception {
    Sh.run(scratch, "mkfifo pipe");

    Samples.assertRejected(() -> Packer.of(scratch, Path.of("a.wpk")), "special-file", "pipe");
  }

  @Test
  void replyArchiveFollowsNoLinkAndSkipsPipes() throws Exception {
    Sh.run(
        scratch,
        """
        mkdir -p work/shut private; echo secret > private/key; cd work
        ln -s ../private door; ln -s ../private/key key; mkfifo pipe; echo kept > shut/f; chmod 0 shut/f shut
        """);

    try (OutputStream out = Files.newOutputStream(scratch.resolve("r.tgz"))) {
      Packer.archive(scratch.resolve("work"), out);
      out.write(new byte[512]);
    }

    assertThat(Sh.run(scratch, "tar -tzf r.tgz; tar -xOzf r.tgz"))
        .isEqualTo("door\nkey\nshut/\nshut/f\nkept\n");
  }

  @Test
  void replyArchiveStopsBeforeAHugeSparseFile() throws Exception {
    Sh.run(scratch, "truncate -s 100G holes");

    assertThatThrownBy(() -> Packer.archive(scratch, OutputStream.nullOutputStream(), 1 << 20))
        .hasMessageContaining("more than 1M");
  }
}
