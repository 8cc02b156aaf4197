package dev.wpkg.format;

import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * A package that passed every check of the format. If it has a signature, the entries are exactly
 * those of the signed listing; whether the signature is genuine is for the {@link Screen} to say.
 *
 * @param crlfScripts the files whose {@code #!} line ends in CRLF, which Linux cannot start
 * @param findings the paths for which each holds; {@link PackageWarnings} puts them into words
 */
public record Contents(
    Manifest manifest,
    Optional<Signature> signature,
    List<Entry> entries,
    List<String> crlfScripts,
    Map<EntryFinding, List<String>> findings) {
  public Contents(
      Manifest manifest,
      Optional<Signature> signature,
      List<Entry> entries,
      List<String> crlfScripts) {
    this(manifest, signature, entries, crlfScripts, Map.of());
  }

  public long unpackedBytes() {
    return entries.stream().mapToLong(Entry::size).sum();
  }
}
