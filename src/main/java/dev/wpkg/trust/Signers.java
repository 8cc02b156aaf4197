package dev.wpkg.trust;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardOpenOption.CREATE;
import static java.nio.file.StandardOpenOption.WRITE;

import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Grant;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Signature;
import dev.wpkg.format.SshKey;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.channels.FileLock;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.regex.Pattern;

/**
 * The trusted keys, in {@code etc/allowed_signers}. The file is read at every use, so a change
 * takes effect at once. What OpenSSH has no syntax for stands in comment lines:
 *
 * <pre>
 * ops namespaces="wpkg" ssh-ed25519 AAAAC3...
 * # wpkg-grants SHA256:uNiVz... network, write:/etc/app
 * # wpkg-removed SHA256:q0Hc7... old-ops
 * </pre>
 *
 * <p>Grants are not in the key's own line, because that is often pasted from someone else.
 */
public final class Signers {
  private static final String GRANTS = "# wpkg-grants ";
  private static final String REMOVED = "# wpkg-removed ";
  private static final Pattern NAME = Pattern.compile("[\\p{L}\\p{N}][\\p{L}\\p{N}._@+-]{0,127}");

  private final Home home;
  private final Path file;

  public Signers(Home home) {
    this.home = home;
    file = home.etc().resolve("allowed_signers");
  }

  public Path file() {
    return file;
  }

  /** Returns the keys in the file's order. A line that cannot be read trusts no one. */
  public List<Signer> list() throws IOException {
    return parse(lines(), new ArrayList<>());
  }

  /** Says what is wrong with each line that cannot be read. */
  public List<String> problems() throws IOException {
    List<String> problems = new ArrayList<>();
    parse(lines(), problems);
    return problems;
  }

  /**
   * Trusts a key with exactly these grants, or throws {@link UsageException}. Adding it again under
   * its name replaces the grants and keeps its options.
   */
  public void add(String name, SshKey key, List<Grant> grants) throws IOException {
    if (!NAME.matcher(name).matches()) {
      throw new UsageException(
          "expected a name of letters, digits and . _ @ + -, found " + Excerpt.of(name) + ".");
    }
    if (grants.stream().anyMatch(grant -> grant.toString().contains(","))) {
      throw new UsageException(
          "the path of a grant cannot hold a comma. Grant the folder above it.");
    }
    edit(
        lines -> {
          boolean listed = false;
          for (Signer other : parse(lines, new ArrayList<>())) {
            if (other.name().equals(name) && other.key().equals(key)) {
              listed = true;
            } else if (other.name().equals(name) || other.key().equals(key)) {
              throw new UsageException(
                  "%s is already trusted, with the key %s. Use another name and key, or first run: wpkg trust remove %1$s"
                      .formatted(other.name(), other.key().fingerprint()));
            }
          }
          lines.removeIf(
              line -> note(line, GRANTS, key).or(() -> note(line, REMOVED, key)).isPresent());
          if (!listed) {
            lines.add(name + " namespaces=\"" + Signature.NAMESPACE + "\" " + key);
          }
          if (!grants.isEmpty()) {
            lines.add(GRANTS + key.fingerprint() + " " + Grant.join(grants));
          }
        });
  }

  /** Removes every line of the keys that have this name or fingerprint, and returns those keys. */
  public List<Signer> remove(String nameOrFingerprint) throws IOException {
    List<Signer> removed = new ArrayList<>();
    edit(
        lines -> {
          for (Signer signer : parse(lines, new ArrayList<>())) {
            SshKey key = signer.key();
            if (nameOrFingerprint.equals(signer.name())
                || nameOrFingerprint.equals(key.fingerprint())) {
              lines.removeIf(
                  line ->
                      note(line, GRANTS, key).isPresent()
                          || parse(List.of(line), new ArrayList<>()).stream()
                              .anyMatch(other -> other.key().equals(key)));
              lines.add(REMOVED + key.fingerprint() + " " + signer.name());
              removed.add(signer);
            }
          }
          if (removed.isEmpty()) {
            throw new UsageException(
                "no trusted key is named "
                    + Excerpt.of(nameOrFingerprint)
                    + ". See wpkg trust list.");
          }
        });
    return removed;
  }

  /** Returns the first line that lets {@code key} sign packages now. */
  Signer trusted(SshKey key, Instant now) throws Rejection, IOException {
    List<String> lines = lines();
    Rejection refusal = null;
    for (Signer signer : parse(lines, new ArrayList<>())) {
      if (signer.key().equals(key)) {
        try {
          signer.checkOptions(now);
          return signer;
        } catch (Rejection restricted) {
          refusal = restricted;
        }
      }
    }
    if (refusal != null) {
      throw refusal;
    }
    Optional<String> former =
        lines.stream().flatMap(line -> note(line, REMOVED, key).stream()).findFirst();
    String remedy =
        ". Sign it with a key listed by `wpkg trust list`, or run `wpkg trust add NAME KEY.pub` on the device.";
    throw former.isPresent()
        ? new Rejection(
            "removed-key",
            "it is signed by "
                + Excerpt.of(former.get())
                + " ("
                + key.fingerprint()
                + "), a key that was removed from this device"
                + remedy)
        : new Rejection(
            "unknown-key",
            "it is signed by the key "
                + key.fingerprint()
                + ", which this device does not know"
                + remedy);
  }

  private List<String> lines() throws IOException {
    try {
      return SavedText.read(file).lines().map(String::strip).toList();
    } catch (NoSuchFileException none) {
      return List.of();
    } catch (IOException e) {
      throw new IOException("cannot read the trusted keys: " + Failures.reason(e), e);
    }
  }

  private List<Signer> parse(List<String> lines, List<String> problems) {
    List<Signer> signers = new ArrayList<>();
    Map<String, List<Grant>> grants = new HashMap<>();
    for (int i = 0; i < lines.size(); i++) {
      String line = lines.get(i);
      try {
        if (line.startsWith(GRANTS)) {
          String[] parts = (line.substring(GRANTS.length()) + " ").split(" ", 2);
          grants.put(parts[0], TrustSettings.UNSIGNED_GRANTS.parser().apply(parts[1]));
        } else if (!line.isEmpty() && !line.startsWith("#")) {
          signers.add(Signer.parse(line));
        }
      } catch (IllegalArgumentException e) {
        problems.add(file + " line " + (i + 1) + " is ignored: " + e.getMessage() + ".");
      }
    }
    return signers.stream()
        .map(signer -> signer.with(grants.getOrDefault(signer.key().fingerprint(), List.of())))
        .toList();
  }

  /** Returns what a comment line of this kind says about {@code key}. */
  private static Optional<String> note(String line, String kind, SshKey key) {
    String start = kind + key.fingerprint();
    return line.startsWith(start)
        ? Optional.of(line.substring(start.length()).strip())
        : Optional.empty();
  }

  /** Changes the file under a lock, so that an add beside a remove cannot bring a key back. */
  private void edit(Consumer<List<String>> change) throws IOException {
    home.ensure(home.etc());
    synchronized (Signers.class) {
      try (FileChannel lock =
          FileChannel.open(home.etc().resolve(".signers.lock"), CREATE, WRITE)) {
        FileLock unused = lock.lock();
        List<String> lines = new ArrayList<>(lines());
        change.accept(lines);
        Durable.write(file, (String.join("\n", lines) + "\n").getBytes(UTF_8));
      }
    }
  }
}
