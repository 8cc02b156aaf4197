package dev.wpkg.cli;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.format.Contents;
import dev.wpkg.format.EntryFinding;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Limits;
import dev.wpkg.format.PackageName;
import dev.wpkg.format.PackageWarnings;
import dev.wpkg.format.Packer;
import dev.wpkg.format.PrivateKeys;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Signature;
import dev.wpkg.format.SshKey;
import dev.wpkg.format.SshKeygen;
import dev.wpkg.format.Unpacker;
import dev.wpkg.format.age.AgeIdentities;
import dev.wpkg.format.age.AgeRecipients;
import dev.wpkg.format.delta.DeltaSource;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Settings;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import dev.wpkg.text.Units;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "pack",
    description = "Builds a package from a folder, reproducibly, and checks it.",
    footer = {
      "",
      "Examples:",
      "  wpkg pack hello -o hello.wpk",
      "  wpkg pack timezone -o timezone.wpk --key ~/.ssh/id_ed25519",
      "  wpkg pack app -o app-2.wpk --key ~/.ssh/id_ed25519 --base app-1.wpk --to devices.txt"
    })
final class PackCommand implements Callable<Integer> {
  /** A device sets its own limits, so passing the default ones is only a warning here. */
  private static final Limits WIDE = new Limits(Long.MAX_VALUE, Long.MAX_VALUE, 10_000_000, 0);

  @Parameters(paramLabel = "DIR", description = "A folder with a wpkg.pif, or with .deb files.")
  private Path folder;

  @Option(
      names = {"-o", "--output"},
      paramLabel = "FILE",
      description =
          "The package: NAME.wpk, or NAME.wpk.zip for a zip (default: DIR's name with .wpk).")
  private @Nullable Path output;

  @Option(
      names = "--key",
      paramLabel = "KEY",
      description = "Sign with this SSH private key, or with the .pub file of one in ssh-agent.")
  private @Nullable Path key;

  @Option(
      names = "--to",
      paramLabel = "RECIPIENT|FILE",
      description = "Encrypt to this age recipient, or to each in this file. May be repeated.")
  private List<String> to = new ArrayList<>();

  @Mixin private BaseOptions base;

  @Option(
      names = "--listing",
      description = "Build nothing; print the listing, to be signed elsewhere.")
  private boolean listing;

  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  @Override
  public Integer call() throws IOException {
    if (!Files.isDirectory(folder)) {
      throw new UsageException(
          folder + " is not a folder. Start a package with: wpkg new " + folder);
    }
    Path file = output != null ? output : Path.of(Folders.name(folder.toRealPath()) + ".wpk");
    checkUsage(file);
    List<String> recipients = recipients();
    try (ScratchFolder scratch = new ScratchFolder()) {
      Packer packer = Packer.of(folder, file);
      if (listing) {
        Terminal.out.writeBytes(packer.listing());
      } else {
        pack(packer, file, recipients, scratch);
      }
      return 0;
    } catch (Rejection rejection) {
      return PackageOptions.rejected(folder.toString(), rejection, json, new Json());
    }
  }

  private void checkUsage(Path file) throws IOException {
    if (listing && (key != null || json)) {
      throw new UsageException("--listing goes with neither --key nor --json.");
    }
    if (listing && (base.hasBase() || !to.isEmpty())) {
      throw new UsageException("--listing goes with neither --base nor --to.");
    }
    if (base.hasIdentity() && !base.hasBase()) {
      throw new UsageException(
          "--identity only decrypts --base. To encrypt, use --to; to sign, --key.");
    }
    if (base.hasBase() && key == null && Files.exists(folder.resolve(Signature.FILE))) {
      throw new UsageException(
          "a delta has a signature of its own, so the folder's wpkg.sig cannot serve. Add --key.");
    }
    if (base.isBase(file)) {
      throw new UsageException(
          "the delta would replace its base " + file + ". Give it another name with -o.");
    }
    if (!Files.isDirectory(Folders.parent(file))
        || (Files.exists(file) && !Files.isRegularFile(file))) {
      throw new UsageException(
          "-o: expected NAME.wpk in a folder that exists, found " + file + ".");
    }
    if (key != null && !Files.isRegularFile(key)) {
      throw new UsageException(
          "there is no key " + key + ". Make one with: ssh-keygen -t ed25519 -f " + key);
    }
    if (key != null
        && !key.toString().endsWith(".pub")
        && key.toRealPath().startsWith(folder.toRealPath())) {
      throw new UsageException(
          "the private key lies in "
              + folder
              + " and would be packed. Move it out of that folder.");
    }
  }

  private List<String> recipients() throws IOException {
    Set<String> all = new LinkedHashSet<>();
    for (String word : to) {
      boolean isFile = !word.matches("age1[0-9a-z]{58}") && Files.exists(Path.of(word));
      try {
        all.addAll(isFile ? AgeRecipients.read(Path.of(word)) : List.of(AgeRecipients.parse(word)));
      } catch (IllegalArgumentException e) {
        throw new UsageException(
            "--to" + (isFile ? " " + word : " names no file") + ": " + e.getMessage() + ".");
      }
    }
    if (all.size() > AgeRecipients.MOST) {
      throw new UsageException(
          "--to: expected at most %d recipients, found %d. Give the devices a fleet key with `wpkg identity --add`, and encrypt to that."
              .formatted(AgeRecipients.MOST, all.size()));
    }
    return List.copyOf(all);
  }

  /** Returns the packer of the delta that stands for {@code full}. */
  private Packer delta(Packer full, List<String> warnings, ScratchFolder scratch)
      throws Rejection, IOException {
    Path archive = scratch.path().resolve("full");
    write(full, null, archive, false);
    Path flat = scratch.path().resolve("flat");
    Contents contents = DeltaSource.flatten(archive, flat, WIDE);
    warnings.addAll(warnings(Files.size(archive), contents));
    if (contents.manifest().transfer().keep().isEmpty()) {
      warnings.add("it has no %wpkg-keep: yes, so the next delta must start from the same base.");
    }
    Path old = base.flatBase(contents.manifest(), () -> AgeIdentities.NONE, scratch, WIDE);
    Path source = Files.createDirectory(scratch.path().resolve("delta"));
    DeltaSource.write(old, flat, contents.manifest(), source, WIDE);
    return Packer.of(source, archive);
  }

  private void pack(Packer packer, Path file, List<String> recipients, ScratchFolder scratch)
      throws Rejection, IOException {
    List<String> ofContents = new ArrayList<>();
    Packer sent = base.hasBase() ? delta(packer, ofContents, scratch) : packer;
    byte[] signature = signature(sent);
    Map<String, PrivateKeys> keys = packer.privateKeys();
    if (signature != null && !keys.isEmpty()) {
      refuseSigningKey(keys, Signature.parse(signature).key());
    }
    Map<EntryFinding, List<String>> findings = new HashMap<>(packer.droppedAttributes());
    findings.put(EntryFinding.PRIVATE_KEY, List.copyOf(keys.keySet()));
    Contents contents = build(sent, signature, file, recipients, scratch);
    List<String> warnings = new ArrayList<>(PackageWarnings.of(findings));
    warnings.addAll(base.hasBase() ? ofContents : warnings(Files.size(file), contents));
    if (PackageName.parse(Folders.name(file)).isEmpty()) {
      warnings.add("devices pick up only files named NAME.wpk or NAME.wpk.zip. Rename it.");
    }
    report(file, contents, recipients.size(), warnings);
  }

  /** The threat: whoever gets the package could sign others that every device accepts. */
  private void refuseSigningKey(Map<String, PrivateKeys> packed, SshKey signer) throws IOException {
    // A PEM key with a passphrase hides its public half, and is known only by its own bytes.
    Path own = key == null ? null : Path.of(key.toString().replaceFirst("\\.pub$", ""));
    PrivateKeys named =
        own != null && Files.isRegularFile(own) && Files.isReadable(own)
            ? PrivateKeys.in(own)
            : null;
    packed.forEach(
        (path, keys) -> {
          if (keys.match(signer) || (named != null && keys.overlap(named))) {
            throw new UsageException(
                "%s holds the private key that signs the package, and would be packed. Move it out of %s."
                    .formatted(Excerpt.of(path), folder));
          }
        });
  }

  /** Reads the result back as a device would, and only then gives it its name. */
  private Contents build(
      Packer packer,
      byte @Nullable [] signature,
      Path file,
      List<String> recipients,
      ScratchFolder scratch)
      throws Rejection, IOException {
    Path target = Files.exists(file) ? file.toRealPath() : file;
    Path temporary = target.resolveSibling(".wpkg-" + UUID.randomUUID() + ".tmp");
    temporary.toFile().deleteOnExit();
    // The output's folder may be a stick or a shared one, which is to see no plain text.
    Path plain = recipients.isEmpty() ? temporary : scratch.path().resolve("plain");
    write(packer, signature, plain, file.toString().toLowerCase(Locale.ROOT).endsWith(".zip"));
    Contents contents = new Unpacker(WIDE).read(plain, Signature::verify);
    if (!recipients.isEmpty()) {
      try (OutputStream out = Files.newOutputStream(temporary, StandardOpenOption.CREATE_NEW);
          OutputStream encrypting = AgeRecipients.encrypt(out, recipients)) {
        Files.copy(plain, encrypting);
      }
    }
    Files.move(temporary, target, ATOMIC_MOVE);
    return contents;
  }

  private static void write(Packer packer, byte @Nullable [] signature, Path file, boolean zip)
      throws IOException {
    try (OutputStream out = Files.newOutputStream(file, StandardOpenOption.CREATE_NEW)) {
      packer.write(out, signature, zip);
    }
  }

  private byte @Nullable [] signature(Packer packer) throws IOException {
    if (key != null) {
      return SshKeygen.sign(packer.listing(), key);
    }
    Path ready = folder.resolve(Signature.FILE);
    return Files.exists(ready) ? Files.readAllBytes(ready) : null;
  }

  private void report(Path file, Contents contents, int recipients, List<String> warnings)
      throws IOException {
    long size = Files.size(file);

    Optional<String> signer = contents.signature().map(signature -> signature.key().fingerprint());
    if (json) {
      Terminal.out.print(
          new Json()
              .put("package", file)
              .put("size", size)
              .put("entries", contents.entries().size())
              .put("key", signer)
              .put("recipients", recipients)
              .put("delta", base.hasBase())
              .put("warnings", warnings)
              .pretty());
      return;
    }
    warnings.forEach(warning -> Terminal.err.println("warning: " + Printable.line(warning)));
    Terminal.out.println(
        Printable.line(
            "Wrote "
                + file
                + ": "
                + Units.size(size)
                + ", "
                + signer.map(fingerprint -> "signed by " + fingerprint).orElse("not signed")
                + (base.hasBase() ? ", a delta" : "")
                + (recipients == 0
                    ? ""
                    : ", encrypted to "
                        + recipients
                        + (recipients == 1 ? " recipient" : " recipients"))));
  }

  private static List<String> warnings(long size, Contents contents) {
    List<String> warnings = new ArrayList<>(PackageWarnings.of(contents));
    Limits usual = Limits.of(Settings.of(DeviceSettings.ALL));
    if (size > usual.packageBytes()
        || contents.unpackedBytes() > usual.unpackedBytes()
        || contents.entries().size() > usual.entries()) {
      warnings.add("it is past the default of limits.package, limits.unpacked or limits.entries.");
    }
    return warnings;
  }
}
