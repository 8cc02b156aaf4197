package dev.wpkg.format;

import static dev.wpkg.format.Samples.LIMITS;
import static dev.wpkg.format.Samples.assertRejected;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.signature.SshWire;
import dev.wpkg.os.Folders;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class SignatureTest {
  @TempDir Path scratch;
  private final Unpacker unpacker = new Unpacker(LIMITS);
  private Path source;
  private Path file;

  @BeforeEach
  void makeSource() throws IOException {
    source = scratch.resolve("src");
    file = scratch.resolve("a.wpk");
    Sh.run(
        scratch,
        "mkdir -p into src/bin src/empty; echo one > src/bin/run; ln -s bin/run src/start");
    Files.writeString(source.resolve("wpkg.pif"), Samples.HELLO);
  }

  /** Signs the source with a new key, leaving wpkg.sig in it. */
  private byte[] sign(String keyOptions) throws Exception {
    Sh.run(scratch, "ssh-keygen -q -N '' -f key -t " + keyOptions);
    byte[] signature = SshKeygen.sign(Packer.of(source, file).listing(), scratch.resolve("key"));
    Files.write(source.resolve("wpkg.sig"), signature);
    return signature;
  }

  private Contents unpack() throws Exception {
    return unpacker.unpack(file, scratch.resolve("into"), Signature::verify);
  }

  @ParameterizedTest
  @ValueSource(strings = {"echo payload >", "mkdir", "ln -s run"})
  void aLateSignatureCountsAfterPayloadOfItsName(String make) throws Exception {
    Sh.run(source, make + " bin/wpkg.sig");
    sign("ed25519");
    Sh.run(source, "tar -czf ../a.wpk bin empty start wpkg.pif wpkg.sig");

    assertThat(unpack().signature()).isPresent();
    assertThat(Samples.snapshot(scratch.resolve("into"))).isEqualTo(Samples.snapshot(source));
  }

  @ParameterizedTest
  @ValueSource(strings = {"ed25519", "ecdsa -b 256", "ecdsa -b 384", "ecdsa -b 521", "rsa -b 2048"})
  void openSshAndWpkgAcceptEachOthersSignatures(String type) throws Exception {
    Samples.pack(source, file, sign(type));

    assertThat(
            Sh.run(
                scratch,
                """
                echo "ops $(cat key.pub)" > allowed
                tar -xOzf a.wpk wpkg.sig | sed '/^-----BEGIN SSH/,$d' > listing
                tar -xOzf a.wpk wpkg.sig | sed -n '/^-----BEGIN SSH/,$p' > armour
                ssh-keygen -Y verify -f allowed -I ops -n wpkg -s armour < listing
                """))
        .contains(
            "Good \"wpkg\" signature", unpack().signature().orElseThrow().key().fingerprint());

    Sh.run(
        scratch,
        "ssh-keygen -q -Y sign -f key -n wpkg -O hashalg=sha256 listing; cat listing listing.sig > src/wpkg.sig; tar -czf a.wpk src");
    assertThat(unpacker.read(file, Signature::verify).signature().map(Signature::key))
        .contains(SshKey.parse(Files.readString(scratch.resolve("key.pub"))));

    Sh.run(scratch, "sed -i 's/0644/0666/' src/wpkg.sig; tar -czf a.wpk src");
    assertRejected(() -> unpacker.read(file, Signature::verify), "bad-signature");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "cd src; tar -czf ../a.wpk start bin empty wpkg.pif wpkg.sig",
        "touch src/._start; tar -cJf a.wpk src",
        "cd src; zip -qryD ../a.wpk .; zip -q ../a.wpk empty"
      })
  void signatureSurvivesRepacking(String command) throws Exception {
    sign("ed25519");
    Map<String, String> signed = Samples.snapshot(source);
    Sh.run(scratch, command);

    assertThat(unpack().signature()).isPresent();
    assertThat(Samples.snapshot(scratch.resolve("into"))).isEqualTo(signed);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          echo two > bin/run                | content-changed     | "bin/run" was signed with the SHA-256
          echo more >> bin/run              | content-changed     | size 4 but has 9
          sed -i s/hello/jello/ wpkg.pif    | content-changed     | wpkg.pif
          chmod 755 bin/run                 | mode-changed        | mode 0644 but has 0755
          chmod 777 bin                     | mode-changed        | "bin"
          ln -sf wpkg.pif start             | link-changed        | target "bin/run" but has "wpkg.pif"
          rm start; touch start             | type-changed        | type link but has file
          touch bin/extra                   | entry-added         | bin/extra
          ln bin/run bin/hard               | entry-added         | bin/hard
          mkdir more                        | entry-added         | more
          rm start                          | entry-missing       | start
          rmdir empty                       | entry-missing       | empty
          sed -i /start/d wpkg.sig          | bad-signature       | changed after signing
          echo file >> wpkg.sig             | malformed-signature | SSH SIGNATURE
          : > wpkg.sig                      | malformed-signature | SSH SIGNATURE
          mv wpkg.sig z; ln -s z wpkg.sig   | malformed-signature | link
          """)
  void tamperingIsNamedWhereverTheSignatureLies(String change, String code, String words)
      throws Exception {
    sign("ed25519");
    Sh.run(source, change);

    for (String pack :
        List.of("cd src; tar -czf ../a.wpk $(ls -r)", "tar --sort=name -czf a.wpk src")) {
      Sh.run(scratch, pack);
      assertRejected(this::unpack, code, words);
      assertThat(scratch.resolve("into")).isEmptyDirectory();
    }
  }

  @Test
  void signatureForAnotherPurposeIsRefused() throws Exception {
    sign("ed25519");
    Files.write(scratch.resolve("listing"), Packer.of(source, file).listing());
    Sh.run(
        scratch,
        "ssh-keygen -q -Y sign -f key -n git listing; cat listing listing.sig > src/wpkg.sig; tar -czf a.wpk src");

    assertRejected(this::unpack, "wrong-namespace", "\"git\"");
  }

  @Test
  void shortRsaKeyIsRefused() throws Exception {
    Samples.pack(source, file, sign("rsa -b 1024"));

    assertRejected(this::unpack, "malformed-signature", "2048");
  }

  @Test
  void screenRunsBeforeAnythingIsWritten() throws Exception {
    Samples.pack(source, file, sign("ed25519"));
    Path into = scratch.resolve("into");
    List<List<Path>> seen = new ArrayList<>();

    unpacker.unpack(file, into, signature -> seen.add(Folders.list(into)));

    assertThat(seen).containsExactly(List.of());
  }

  /** A software stand-in for the token, whose work real ssh-keygen confirms. */
  @Test
  void signatureOfAFidoTokenVerifies() throws Exception {
    KeyPair pair = KeyPairGenerator.getInstance("Ed25519").generateKeyPair();
    byte[] type = bytes("sk-ssh-ed25519@openssh.com");
    byte[] key =
        SshWire.strings(
            type, Arrays.copyOfRange(pair.getPublic().getEncoded(), 12, 44), bytes("ssh:"));
    byte[] listing = Packer.of(source, file).listing();
    byte[] purpose = SshWire.strings(bytes("wpkg"), new byte[0], bytes("sha512"));
    byte[] message =
        join(bytes("SSHSIG"), purpose, SshWire.strings(Hashes.sha512().digest(listing)));
    byte[] flagsAndCounter = {1, 0, 0, 0, 9};
    var token = java.security.Signature.getInstance("Ed25519");
    token.initSign(pair.getPrivate());
    token.update(
        join(
            Hashes.sha256().digest(bytes("ssh:")),
            flagsAndCounter,
            Hashes.sha256().digest(message)));
    byte[] value = join(SshWire.strings(type, token.sign()), flagsAndCounter);
    byte[] blob =
        join(bytes("SSHSIG\0\0\0\1"), SshWire.strings(key), purpose, SshWire.strings(value));
    String armour =
        "-----BEGIN SSH SIGNATURE-----\n"
            + Base64.getEncoder().encodeToString(blob)
            + "\n-----END SSH SIGNATURE-----\n";
    Files.write(scratch.resolve("listing"), listing);
    Files.writeString(scratch.resolve("armour"), armour);
    Sh.run(scratch, "ssh-keygen -Y check-novalidate -n wpkg -s armour < listing");

    Samples.pack(source, file, join(listing, bytes(armour)));

    assertThat(unpack().signature().map(Signature::key)).contains(SshKey.of(key));
  }

  @Test
  void ecdsaSignatureOfZerosIsRefused() throws Exception {
    SshKey key = Signature.parse(sign("ecdsa")).key();
    byte[] zeros = SshWire.strings(bytes(key.type()), SshWire.strings(new byte[0], new byte[0]));

    assertThatThrownBy(() -> key.verifies(bytes("anything"), zeros))
        .hasMessageContaining("out of range");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "",
        "wpkg-listing 2\n",
        "wpkg-listing 1\r\n",
        "wpkg-listing 1\nfolder\t755\t0\t-\ta\n",
        "wpkg-listing 1\nfolder\t0755\t0\t-\ta",
        "wpkg-listing 1\nfile\t0644\t1\tabc\ta\n",
        "wpkg-listing 1\nfolder\t0755\t0\t-\ta\nfolder\t0700\t0\t-\ta\n"
      })
  void listingInAnyOtherSpellingIsRefused(String text) {
    assertRejected(
        () -> Listing.parse(bytes(text), text.length(), LIMITS), "malformed-signature", "line");
  }

  private static byte[] bytes(String text) {
    return text.getBytes(UTF_8);
  }

  private static byte[] join(byte[]... parts) {
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    Stream.of(parts).forEach(out::writeBytes);
    return out.toByteArray();
  }
}
