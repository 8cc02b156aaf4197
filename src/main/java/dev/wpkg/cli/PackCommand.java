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
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "pack",
    description = "Builds a package from a folder, reproducibly, and checks it.",
    footer = {
      "",
      "Examples:",
      "  wpkg pack hello -o hello.wpk",
      "  wpkg pack timezone -o timezone.wpk --key ~/.ssh/id_ed25519"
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
    try {
      Packer packer = Packer.of(folder, file);
      if (listing) {
        Terminal.out.writeBytes(packer.listing());
      } else {
        pack(packer, file);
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

  private void pack(Packer packer, Path file) throws Rejection, IOException {
    byte[] signature = signature(packer);
    Map<String, PrivateKeys> keys = packer.privateKeys();
    if (signature != null && !keys.isEmpty()) {
      refuseSigningKey(keys, Signature.parse(signature).key());
    }
    Map<EntryFinding, List<String>> findings = new HashMap<>(packer.droppedAttributes());
    findings.put(EntryFinding.PRIVATE_KEY, List.copyOf(keys.keySet()));
    report(file, build(packer, signature, file), PackageWarnings.of(findings));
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
  private Contents build(Packer packer, byte @Nullable [] signature, Path file)
      throws Rejection, IOException {
    Path target = Files.exists(file) ? file.toRealPath() : file;
    Path temporary = target.resolveSibling(".wpkg-" + UUID.randomUUID() + ".tmp");
    temporary.toFile().deleteOnExit();
    try (OutputStream out = Files.newOutputStream(temporary, StandardOpenOption.CREATE_NEW)) {
      packer.write(out, signature, file.toString().toLowerCase(Locale.ROOT).endsWith(".zip"));
    }
    Contents contents = new Unpacker(WIDE).read(temporary, Signature::verify);
    Files.move(temporary, target, ATOMIC_MOVE);
    return contents;
  }

  private byte @Nullable [] signature(Packer packer) throws IOException {
    if (key != null) {
      return SshKeygen.sign(packer.listing(), key);
    }
    Path ready = folder.resolve(Signature.FILE);
    return Files.exists(ready) ? Files.readAllBytes(ready) : null;
  }

  private void report(Path file, Contents contents, List<String> ofFolder) throws IOException {
    long size = Files.size(file);
    List<String> warnings = new ArrayList<>(ofFolder);
    warnings.addAll(warnings(file, size, contents));
    Optional<String> signer = contents.signature().map(signature -> signature.key().fingerprint());
    if (json) {
      Terminal.out.print(
          new Json()
              .put("package", file)
              .put("size", size)
              .put("entries", contents.entries().size())
              .put("key", signer)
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
                + signer.map(fingerprint -> "signed by " + fingerprint).orElse("not signed")));
  }

  private static List<String> warnings(Path file, long size, Contents contents) {
    List<String> warnings = new ArrayList<>(PackageWarnings.of(contents));
    if (PackageName.parse(Folders.name(file)).isEmpty()) {
      warnings.add("devices pick up only files named NAME.wpk or NAME.wpk.zip. Rename it.");
    }
    Limits usual = Limits.of(Settings.of(DeviceSettings.ALL));
    if (size > usual.packageBytes()
        || contents.unpackedBytes() > usual.unpackedBytes()
        || contents.entries().size() > usual.entries()) {
      warnings.add("it is past the default of limits.package, limits.unpacked or limits.entries.");
    }
    return warnings;
  }
}
