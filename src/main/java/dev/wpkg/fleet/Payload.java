package dev.wpkg.fleet;

import dev.wpkg.api.Internal;
import dev.wpkg.format.PackageName;
import dev.wpkg.job.Digests;
import dev.wpkg.job.Receipt;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Units;
import dev.wpkg.transport.mqtt.PackageLink;
import dev.wpkg.transport.mqtt.Topics;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The package that is sent.
 *
 * @param url where MQTT devices download it; if null, it travels in the message
 */
public record Payload(Path file, PackageName name, String sha256, long size, @Nullable URI url) {
  /** Reads the file's digest, or throws {@link UsageException}. */
  public static Payload of(Path file, @Nullable String url) {
    if (!Files.isRegularFile(file)) {
      throw new UsageException(
          Files.isDirectory(file)
              ? "expected a package, found the folder "
                  + file
                  + ". Pack it first: wpkg pack "
                  + file
                  + " -o NAME.wpk"
              // A target in the file's place may hold a password.
              : (file.toString().contains(":/") ? "the first argument" : file)
                  + " is not a file. Name the package first.");
    }
    String plain = Folders.name(file).replaceAll("^\\.|\\p{Cntrl}", "_");
    PackageName name =
        PackageName.parse(plain).or(() -> PackageName.parse(plain + ".wpk")).orElseThrow();
    try {
      return new Payload(
          file,
          name,
          Digests.sha256(file),
          Files.size(file),
          url == null ? null : PackageLink.url(url));
    } catch (IOException e) {
      throw new UsageException("cannot read the package: " + Failures.reason(e) + ".", e);
    } catch (IllegalArgumentException e) {
      throw new UsageException("--url: " + e.getMessage() + ".", e);
    }
  }

  String receiptName() {
    return name.stem() + Receipt.SUFFIX;
  }

  String signatureName() {
    return name.stem() + Receipt.SIGNATURE_SUFFIX;
  }

  /** Throws {@link UsageException} if it is for an MQTT message, and too large for one. */
  @Internal
  public void requireFitFor(List<Target> targets) {
    if (url == null
        && size > Topics.INLINE_LIMIT
        && targets.stream().anyMatch(target -> target.transport().equals("mqtt"))) {
      throw new UsageException(
          file
              + " is larger than the "
              + Units.size(Topics.INLINE_LIMIT)
              + " that an MQTT message may hold. Put it on a web server, and pass its address as --url, or for a full package as --full-url.");
    }
  }
}
