package dev.wpkg.job;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.format.Limits;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.Packer;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.SshKeygen;
import dev.wpkg.format.delta.DeltaHeader;
import dev.wpkg.format.delta.DeltaSource;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Settings;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.Random;
import java.util.UUID;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Bases and deltas on a device in this process. */
class DeltaJobTest {
  private static final Limits LIMITS = Limits.of(Settings.of(DeviceSettings.ALL));
  private static final String KEEP = "%wpkg-keep: yes";

  @TempDir Path folder;
  private ScratchDevice scratch;

  @BeforeEach
  void open() throws IOException {
    scratch = new ScratchDevice(folder, "delta.keep-size=300K", "limits.unpacked=4M");
  }

  @AfterEach
  void close() throws IOException {
    scratch.close();
  }

  /** Returns the folder of a version, whose script spoils its own files after reading them. */
  private Path version(String sequence, String... tags) throws IOException {
    Path source =
        Packages.folder(
            folder.resolve("x"),
            "cat link; stat -c %a d/empty; echo spoilt > d/blob; test ! -e fail",
            "%wpkg-sequence: " + sequence,
            String.join("\n", tags));
    byte[] blob = new byte[200 << 10];
    new Random(1).nextBytes(blob);
    Files.write(Files.createDirectory(source.resolve("d")).resolve("blob"), blob);
    Shell.sh(
            source,
            "echo \"$1\" > d/name; ln -s d/name link; : > d/empty; chmod 751 d/empty",
            sequence)
        .ok();
    return source;
  }

  private Path pack(Path source, Path key, boolean zip) throws Rejection, IOException {
    Path file = folder.resolve(UUID.randomUUID() + ".wpk");
    Packer packer = Packer.of(source, file);
    try (OutputStream out = Files.newOutputStream(file)) {
      packer.write(out, key == null ? null : SshKeygen.sign(packer.listing(), key), zip);
    }
    return file;
  }

  private Path pack(Path source) throws Rejection, IOException {
    return pack(source, null, false);
  }

  /** Returns the folder of a delta. */
  private Path delta(Path from, Path to) throws Rejection, IOException {
    Path work = Files.createTempDirectory(folder, "work");
    DeltaSource.flatten(pack(from), work.resolve("old"), LIMITS);
    Manifest manifest = DeltaSource.flatten(pack(to), work.resolve("new"), LIMITS).manifest();
    Path source = Files.createDirectory(work.resolve("delta"));
    DeltaSource.write(work.resolve("old"), work.resolve("new"), manifest, source, LIMITS);
    return source;
  }

  private Path trusted(String name) throws IOException {
    Path key = Packages.key(folder.resolve(name));
    Files.writeString(
        scratch.device.home().etc().resolve("allowed_signers"),
        name + " " + Shell.text(Path.of(key + ".pub")),
        StandardOpenOption.CREATE,
        StandardOpenOption.APPEND);
    return key;
  }

  private List<Path> bases() throws IOException {
    return Folders.list(folder.resolve("home/state/bases"));
  }

  @Test
  void deltasChainFromAZipAndOneBaseStays() throws Rejection, IOException {
    Path key = trusted("ops");
    Path one = version("app 1", KEEP);
    Path two = version("app 2", KEEP, "%wpkg-id: two");
    Path second = pack(delta(one, two), key, false);
    assertThat(Files.size(second)).isLessThan(2000);
    ScratchDevice.assertFailed(scratch.run(second), "base-missing", "kept none", "--full");

    scratch.output(scratch.run(pack(one, key, true)));
    Receipt receipt = scratch.run(second);

    assertThat(scratch.output(receipt)).isEqualTo("app 2\n751");
    assertThat(receipt.signer()).isEqualTo("ops");
    assertThat(receipt.sha256()).isEqualTo(Digests.sha256(second));
    assertThat(scratch.run(second).status()).isEqualTo(Status.DUPLICATE);
    ScratchDevice.assertFailed(
        scratch.run(pack(delta(one, version("app 3")), key, false)), "base-missing", "number 2");
    assertThat(scratch.output(scratch.run(pack(delta(two, version("app 3")), key, true))))
        .startsWith("app 3");
    assertThat(bases()).singleElement().asString().contains("-2-");
    scratch.output(scratch.run(pack(version("app 4", "%wpkg-keep: no"))));
    assertThat(bases()).isEmpty();
  }

  @Test
  void aFailedJobOrAFullQuotaLeavesTheBasesAlone() throws Rejection, IOException {
    Path one = version("app 1", KEEP);
    scratch.output(scratch.run(pack(one)));
    List<Path> before = bases();
    Path failing = version("app 2", KEEP);
    Files.createFile(failing.resolve("fail"));

    ScratchDevice.assertFailed(scratch.run(pack(delta(one, failing))), "script-failed");
    Receipt other = scratch.run(pack(version("other 1", KEEP)));

    assertThat(other.status()).isEqualTo(Status.SUCCEEDED);
    assertThat(other.notes()).singleElement().asString().contains("delta.keep-size");
    assertThat(bases()).hasSize(1).isEqualTo(before);
    Files.write(before.get(0), new byte[1], StandardOpenOption.APPEND);
    ScratchDevice.assertFailed(scratch.run(pack(delta(one, version("app 2")))), "base-missing");
  }

  @Test
  void aStrangerOrAnotherSignerGetsNothingDecoded() throws Rejection, IOException {
    Path one = version("app 1", KEEP);
    scratch.output(scratch.run(pack(one, trusted("ops"), false)));
    Path delta = delta(one, version("app 2"));
    // Were it decoded, the code would be bad-delta.
    Files.writeString(delta.resolve(DeltaHeader.PATCH), "junk and more junk");
    Arrival byStick = new Arrival(ScratchDevice.arrival().name(), new Sender("usb", false, ""));

    ScratchDevice.assertFailed(
        scratch.device.localRuns().run(byStick, pack(delta)).receipt(), "unsigned");
    assertThat(
            scratch
                .run(pack(delta, Packages.key(folder.resolve("stranger")), false))
                .error()
                .code())
        .isEqualTo("unknown-key");
    ScratchDevice.assertFailed(
        scratch.run(pack(delta, trusted("vendor"), false)), "base-missing", "another signer");
    ScratchDevice.assertFailed(scratch.run(pack(delta)), "base-missing");
    ScratchDevice.assertFailed(scratch.run(pack(delta, folder.resolve("ops"), false)), "bad-delta");
  }

  @Test
  void aDeltaThatLiesIsRefusedByName() throws Rejection, IOException {
    Path one = version("app 1", KEEP);
    scratch.output(scratch.run(pack(one)));
    Path delta = delta(one, version("app 2"));
    String restate =
        "sed -i \"1s/ [0-9a-f]* [0-9]*$/ $(sha256sum < ../new | cut -c-64) $(stat -c %s ../new)/\" wpkg.pif; zstd -qf ../new -o wpkg.patch";

    Shell.sh(delta, "head -c 100M /dev/zero | zstd -q > wpkg.patch").ok();
    ScratchDevice.assertFailed(scratch.run(pack(delta)), "bad-delta", "expands past");
    Shell.sh(delta, "echo short | zstd -q > wpkg.patch").ok();
    ScratchDevice.assertFailed(scratch.run(pack(delta)), "bad-delta", "does not give");
    Shell.sh(delta, "sed -i '1s/[0-9]*$/104857600/' wpkg.pif").ok();
    ScratchDevice.assertFailed(scratch.run(pack(delta)), "too-large-unpacked");
    Shell.sh(delta, "LC_ALL=C sed -i 's/spoilt/SPOILT/' ../new; " + restate).ok();
    ScratchDevice.assertFailed(scratch.run(pack(delta)), "content-changed", "wpkg.pif");
    assertThat(Folders.list(folder.resolve("home/state/work"))).isEmpty();
  }
}
