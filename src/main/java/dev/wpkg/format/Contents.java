package dev.wpkg.format;

import java.util.List;
import java.util.Optional;

/**
 * A package that passed every check of the format. If it has a signature, the entries are exactly
 * those of the signed listing; whether the signature is genuine is for the {@link Screen} to say.
 *
 * @param crlfScripts the files whose {@code #!} line ends in CRLF, which Linux cannot start
 */
public record Contents(
    Manifest manifest,
    Optional<Signature> signature,
    List<Entry> entries,
    List<String> crlfScripts) {
  public long unpackedBytes() {
    return entries.stream().mapToLong(Entry::size).sum();
  }
}
