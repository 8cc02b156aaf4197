package dev.wpkg.trust;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.format.Contents;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.Packer;
import dev.wpkg.format.Samples;
import dev.wpkg.format.Sh;
import dev.wpkg.format.SshKey;
import dev.wpkg.format.SshKeygen;
import dev.wpkg.format.Unpacker;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Instant;
import java.time.ZoneId;
import java.time.ZoneOffset;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.stream.Stream;

/** A device with a settable clock and history, to which a test offers packages. */
final class Device extends Clock implements Ledger {
  static final Sender FTP = new Sender("ftp", true, "wpkg@127.0.0.1");
  static final Sender USB = new Sender("usb", false, "a stick");

  final Path scratch;
  final Home home;
  final Signers signers;
  final Map<String, String> ids = new HashMap<>();
  final Map<String, Long> sequences = new HashMap<>();
  Instant now = Instant.parse("2030-06-01T12:00:00Z");
  Policy policy;

  Device(Path scratch) throws IOException {
    this.scratch = scratch.toRealPath();
    home = Home.at(this.scratch.resolve("home"));
    signers = new Signers(home);
    set();
  }

  /** Restarts the policy with these settings. A tilde stands for the scratch folder. */
  void set(String... settings) {
    String[] values = Stream.of(settings).map(this::expand).toArray(String[]::new);
    Facts facts = new Facts(Map.of("id", "gate-7", "arch", "aarch64"));
    policy = new Policy(home, Settings.of(TrustSettings.ALL, values), facts, this);
  }

  String expand(String text) {
    return text.replace("~", scratch.toString());
  }

  SshKey key(String name) throws IOException {
    Sh.run(scratch, "test -f %s || ssh-keygen -q -N '' -t ed25519 -f %1$s".formatted(name));
    return SshKey.parse(Files.readString(scratch.resolve(name + ".pub")));
  }

  void trust(String name, String... grants) throws IOException {
    signers.add(name, key(name), Stream.of(grants).map(this::expand).map(Grant::parse).toList());
  }

  Admission unsigned(Sender sender, String tags) throws Exception {
    Manifest manifest = Manifest.parse((expand(tags) + "\n" + Samples.HELLO).getBytes(UTF_8));
    return policy.admit(
        new Contents(manifest, Optional.empty(), List.of(), List.of()), sender, this);
  }

  Admission signed(String name, String tags) throws Exception {
    return policy.admit(read(name, tags), USB, this);
  }

  Contents read(String name, String tags) throws Exception {
    key(name);
    Path source = Files.createTempDirectory(scratch, "source");
    Files.writeString(source.resolve("wpkg.pif"), expand(tags) + "\n" + Samples.HELLO);
    Path file = scratch.resolve("a.wpk");
    Samples.pack(
        source, file, SshKeygen.sign(Packer.of(source, file).listing(), scratch.resolve(name)));
    return new Unpacker(Samples.LIMITS).read(file, policy::screen);
  }

  @Override
  public Optional<String> succeededJob(String packageId) {
    return Optional.ofNullable(ids.get(packageId));
  }

  @Override
  public OptionalLong highestSequence(String name) {
    return sequences.containsKey(name)
        ? OptionalLong.of(sequences.get(name))
        : OptionalLong.empty();
  }

  @Override
  public Instant instant() {
    return now;
  }

  @Override
  public ZoneId getZone() {
    return ZoneOffset.UTC;
  }

  @Override
  public Clock withZone(ZoneId zone) {
    throw new UnsupportedOperationException();
  }
}
