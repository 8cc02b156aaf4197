package dev.wpkg.format;

import dev.wpkg.format.manifest.ManifestParser;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Optional;

/**
 * What a package does and asks for: its wpkg.pif, in any dialect.
 *
 * @param version {@code 0.0.1}, {@code 2} or {@code 3}
 * @param script one sh script that does all of prepare and output, in the file's order
 * @param check the health check, as an sh script
 * @param commands the prepare, output and check sections as written, for people to read
 * @param replyWanted false for {@code %wpkg-reply: none}
 * @param replyTo empty for {@code default} and {@code none}
 * @param needs empty without the tag; an empty list if the tag asks for nothing
 * @param expires the first moment at which the package no longer runs
 */
public record Manifest(
    String version,
    String script,
    Optional<String> check,
    String commands,
    ReplyFormat format,
    boolean replyWanted,
    Optional<ReturnAddress> replyTo,
    Optional<String> auth,
    Optional<List<Grant>> needs,
    Optional<Duration> timeout,
    Optional<String> id,
    Optional<Sequence> sequence,
    Optional<Instant> expires,
    List<Requirement> requires,
    TransactionTags transaction,
    TransferTags transfer) {
  public static final String FILE = "wpkg.pif";

  /** Makes a manifest without the tags of transactions, reply keys and deltas. */
  public Manifest(
      String version,
      String script,
      Optional<String> check,
      String commands,
      ReplyFormat format,
      boolean replyWanted,
      Optional<ReturnAddress> replyTo,
      Optional<String> auth,
      Optional<List<Grant>> needs,
      Optional<Duration> timeout,
      Optional<String> id,
      Optional<Sequence> sequence,
      Optional<Instant> expires,
      List<Requirement> requires) {
    this(
        version,
        script,
        check,
        commands,
        format,
        replyWanted,
        replyTo,
        auth,
        needs,
        timeout,
        id,
        sequence,
        expires,
        requires,
        TransactionTags.NONE,
        TransferTags.NONE);
  }

  /** Tells whether this is dialect 3, whose writes are staged and committed. */
  public boolean isStaged() {
    return version.equals("3");
  }

  /** Parses a wpkg.pif in any common encoding and with any line ending. */
  public static Manifest parse(byte[] bytes) throws Rejection {
    return ManifestParser.parse(bytes, List.of());
  }

  /** Leaves out the secret and the commands. */
  @Override
  public String toString() {
    return "Manifest[version=" + version + ", needs=" + needs + ", id=" + id + "]";
  }
}
