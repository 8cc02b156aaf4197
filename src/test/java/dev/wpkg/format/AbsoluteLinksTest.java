package dev.wpkg.format;

import static dev.wpkg.format.Samples.ANY;
import static dev.wpkg.format.Samples.assertRejected;
import static dev.wpkg.format.Samples.hello;
import static dev.wpkg.format.Samples.snapshot;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Folders;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.apache.commons.compress.archivers.tar.TarConstants;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A link to an absolute path is kept, and what it points to is never read or changed. */
class AbsoluteLinksTest {
  @TempDir Path scratch;
  private final Unpacker unpacker = new Unpacker(Samples.LIMITS);
  private Path into;
  private Path outside;
  private Map<String, String> outsideBefore = Map.of();

  @BeforeEach
  void makeOutside() throws IOException {
    into = Files.createDirectory(scratch.resolve("into"));
    outside = Files.createDirectory(scratch.resolve("outside"));
    Files.writeString(outside.resolve("secret"), Samples.HELLO);
    outsideBefore = snapshot(outside);
  }

  @AfterEach
  void outsideIsUntouched() throws IOException {
    assertThat(snapshot(outside)).isEqualTo(outsideBefore);
  }

  private void assertRefused(Samples tar, String code) throws IOException {
    Path file = Files.write(scratch.resolve("a.wpk"), tar.gzip());
    assertRejected(() -> unpacker.unpack(file, into, ANY), code);
    assertThat(into).isEmptyDirectory();
  }

  @ParameterizedTest
  @ValueSource(strings = {"a.wpk", "a.wpk.zip"})
  void aVenvAndAnEnabledUnitAreSignedUnpackedRepliedAndDeleted(String name) throws Exception {
    Path source = Files.createDirectory(scratch.resolve("src"));
    Files.writeString(source.resolve("wpkg.pif"), Samples.HELLO);
    Sh.run(
        source,
        """
        ssh-keygen -q -N '' -t ed25519 -f ../key; /usr/bin/python3 -m venv --without-pip venv
        mkdir multi-user.target.wants; ln -s /lib/systemd/system/app.service multi-user.target.wants
        ln -s "$(realpath ../outside)/" folder; ln -s folder/secret file; ln -s folder/../.. above
        """);
    Path file = scratch.resolve(name);
    Samples.pack(
        source, file, SshKeygen.sign(Packer.of(source, file).listing(), scratch.resolve("key")));

    unpacker.unpack(file, into, Signature::verify);

    Files.delete(into.resolve(Signature.FILE));
    assertThat(snapshot(into)).isEqualTo(snapshot(source));
    assertThat(Sh.run(into, "venv/bin/python -c 'import sys; print(sys.prefix)'"))
        .endsWith("into/venv\n");
    try (OutputStream out = Files.newOutputStream(scratch.resolve("reply.tgz"))) {
      Packer.archive(into, out);
    }
    Sh.run(scratch, "mkdir reply; tar -C reply -xpf reply.tgz");
    assertThat(snapshot(scratch.resolve("reply"))).isEqualTo(snapshot(source));
    for (Path folder : List.of(into, source, scratch.resolve("reply"))) {
      Folders.delete(folder);
    }
  }

  @Test
  void nothingLiesBelowALinkOrIsTakenThroughOne() throws IOException {
    String target = outside.toString();
    byte[] none = new byte[0];
    assertRefused(hello().link("a", target).file("a/secret", "x"), "unsafe-link");
    assertRefused(hello().link("a", target).link("a/b", "/"), "unsafe-link");
    assertRefused(
        hello().link("a", target).add("a/", TarConstants.LF_DIR, "", none), "duplicate-entry");
    assertRefused(hello().link("a", target + "/secret").file("a", ""), "duplicate-entry");
    assertRefused(
        hello().link("a", target).add("b", TarConstants.LF_LINK, "a/secret", none), "unsafe-link");
    assertRefused(hello().add("b", TarConstants.LF_LINK, target + "/secret", none), "unsafe-link");
    assertRefused(Samples.tar().link("wpkg.pif", target + "/secret"), "bad-manifest");
    assertRefused(Samples.tar().link("WPKG.PIF", target + "/secret"), "bad-manifest");
    assertRefused(Samples.tar().link("a.deb", target + "/secret"), "no-manifest");
    assertRefused(Samples.tar().link("wrapper", target), "no-manifest");
  }

  @Test
  void aHardLinkToALinkIsAnotherLink() throws Exception {
    Path secret = outside.resolve("secret");
    Samples tar =
        hello().link("a", secret.toString()).add("b", TarConstants.LF_LINK, "a", new byte[0]);

    unpacker.unpack(Files.write(scratch.resolve("a.wpk"), tar.gzip()), into, ANY);

    assertThat(Files.readSymbolicLink(into.resolve("b"))).isEqualTo(secret);
    assertThat(Files.getAttribute(secret, "unix:nlink")).isEqualTo(1);
  }
}
