package dev.wpkg.transport.http;

import dev.wpkg.format.Contents;
import dev.wpkg.format.Entry;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Signature;
import dev.wpkg.job.Device;
import dev.wpkg.os.Folders;
import dev.wpkg.text.Json;
import dev.wpkg.text.Units;
import dev.wpkg.trust.Sender;
import dev.wpkg.trust.Signer;
import dev.wpkg.trust.Signers;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** Says what a package would do and whether this device would run it. It leaves no job behind. */
final class PackageInspector {
  private static final int LISTED_FILES = 200;

  private final Device device;

  PackageInspector(Device device) {
    this.device = device;
  }

  /** One at a time, because reading an archive can take a good part of the heap. */
  synchronized Json report(Path file, Sender sender, Path scratch) throws IOException {
    List<Contents> seen = new ArrayList<>();
    Json report = new Json().put("accepted", true).put("error", null).put("contents", null);
    try {
      // The policy judges the signature afterwards: what a stranger signed is worth seeing too.
      Contents contents =
          device
              .opener()
              .read(
                  file,
                  signature -> {},
                  sender,
                  device.ledger(),
                  () -> Folders.createPrivate(scratch),
                  seen::add);
      device.admission().admit(contents, sender, device.ledger());
    } catch (Rejection why) {
      report
          .put("accepted", false)
          .put("error", new Json().put("code", why.code()).put("message", why.getMessage()));
    } finally {
      Folders.delete(scratch);
    }
    return report.put("contents", seen.isEmpty() ? null : describe(seen.get(seen.size() - 1)));
  }

  /** Leaves out {@code %wpkg-auth} and the return address's password. */
  private Json describe(Contents contents) throws IOException {
    Manifest manifest = contents.manifest();
    Optional<Signature> signature = contents.signature();
    List<Entry> files =
        contents.entries().stream().filter(entry -> entry.type() != Entry.Type.FOLDER).toList();
    return new Json()
        .put("signer", signature.isPresent() ? trustedName(signature.get()) : null)
        .put("key", signature.map(found -> found.key().fingerprint()))
        .put("commands", manifest.commands())
        .put("grants", device.policy().requested(manifest))
        .put("timeout", manifest.timeout().map(Units::duration))
        .put("replyTo", manifest.replyTo())
        .put("id", manifest.id())
        .put("sequence", manifest.sequence())
        .put("expires", manifest.expires())
        .put("require", manifest.requires())
        .put("unpackedSize", contents.unpackedBytes())
        .put("fileCount", files.size())
        .put(
            "files",
            files.stream()
                .limit(LISTED_FILES)
                .map(entry -> new Json().put("path", entry.path()).put("size", entry.size()))
                .toList());
  }

  private Optional<String> trustedName(Signature signature) throws IOException {
    try {
      device.policy().screen(signature);
    } catch (Rejection untrusted) {
      return Optional.empty();
    }
    return new Signers(device.home())
        .list().stream()
            .filter(signer -> signer.key().equals(signature.key()))
            .map(Signer::name)
            .findFirst();
  }
}
