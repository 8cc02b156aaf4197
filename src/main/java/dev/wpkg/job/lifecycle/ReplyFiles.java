package dev.wpkg.job.lifecycle;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.util.Objects.requireNonNull;

import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Packer;
import dev.wpkg.format.ReplyFormat;
import dev.wpkg.format.age.AgeRecipients;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.journal.JobPlan;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.sandbox.Workspace;
import dev.wpkg.text.SavedText;
import java.io.BufferedOutputStream;
import java.io.FilterOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.DigestOutputStream;
import java.security.MessageDigest;
import java.util.Collections;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;

/**
 * What one job leaves for its sender, copied out of its workspace into the state folder.
 *
 * <p>The threat: the script made these files, so a name may pose as a receipt or a return address,
 * and a link may point at the daemon's secrets.
 */
final class ReplyFiles {
  static final String ORIGIN = ".origin";
  private static final String ENCRYPTED = ".age";
  private static final int MOST_FILES = 1000;

  /** Bounds the time spent on a sparse file, which compresses to almost nothing. */
  private static final long MOST_ARCHIVED = 8L << 30;

  private static final int LONGEST_ORIGIN = 4096;

  private final ActiveJob run;
  private final Path folder;
  private final Map<String, String> digests = new LinkedHashMap<>();
  private final Map<String, String> origins = new HashMap<>();
  private long bytes;

  /** The replies did not fit; those that did are kept. */
  static final class TooLarge extends IOException {
    private static final long serialVersionUID = 1;
  }

  private interface Content {
    void writeTo(OutputStream out) throws IOException;
  }

  ReplyFiles(ActiveJob run, Path folder) {
    this.run = run;
    this.folder = folder;
  }

  /** Returns the kept files' names, the main reply first. */
  List<String> names() {
    return List.copyOf(digests.keySet());
  }

  /** Returns each kept file's SHA-256, in the order of {@link #names}. */
  Map<String, String> digests() {
    return Collections.unmodifiableMap(digests);
  }

  long bytes() {
    return bytes;
  }

  /** Returns the text of {@code NAME.origin}, if the script made one for this reply. */
  Optional<String> origin(String name) {
    return Optional.ofNullable(origins.get(name));
  }

  /** Keeps up to {@code limit} bytes. Whatever {@link #names} lists afterwards is durable. */
  void collect(Workspace workspace, JobPlan plan, Path diff, long limit) throws IOException {
    try {
      Folders.delete(folder);
      Map<String, Path> files = filesIn(workspace.outdir());
      if (plan.replyWanted()) {
        keepMain(workspace, plan.format(), files.keySet(), limit);
      }
      for (Map.Entry<String, Path> file : files.entrySet()) {
        keep(file.getKey(), out -> copy(file.getValue(), out), limit);
        readOrigin(keptName(file.getKey()), file.getValue().resolveSibling(file.getKey() + ORIGIN));
      }
      if (plan.hidesOutput()) {
        keepHidden(diff, files.keySet(), limit);
      }
    } finally {
      if (plan.hidesOutput() && Files.deleteIfExists(diff)) {
        Durable.sync(Folders.parent(diff));
      }
      sync();
    }
  }

  /** Keeps as replies what the receipt and the API would otherwise show in plain. */
  private void keepHidden(Path diff, Set<String> taken, long limit) throws IOException {
    String stderr = requireNonNull(run.verdict).stderr();
    if (!stderr.isEmpty()) {
      keep(freeName("stderr", taken), out -> out.write(stderr.getBytes(UTF_8)), limit);
    }
    if (Files.exists(diff)) {
      keep(freeName("diff", taken), out -> copy(diff, out), limit);
    }
  }

  private void keepMain(Workspace workspace, ReplyFormat format, Set<String> taken, long limit)
      throws IOException {
    boolean archive = format == ReplyFormat.TGZ;
    if (archive && requireNonNull(run.verdict).succeeded()) {
      keep(
          freeName(format.extension(), taken),
          out -> Packer.archive(workspace.folder(), out, MOST_ARCHIVED),
          limit);
    }
    if (workspace.stdout().toFile().length() > 0) {
      keep(
          freeName((archive ? ReplyFormat.ASCII : format).extension(), taken),
          out -> copy(workspace.stdout(), out),
          limit);
    }
  }

  private String freeName(String extension, Set<String> taken) {
    String stem = run.job.name().stem();
    String name = stem + "." + extension;
    for (int n = 2; taken.contains(name); n++) {
      name = stem + "." + n + "." + extension;
    }
    return name;
  }

  private Map<String, Path> filesIn(Path outdir) throws IOException {
    Map<String, Path> files = new TreeMap<>();
    if (!Files.isDirectory(outdir, NOFOLLOW_LINKS)) {
      return files;
    }
    try (DirectoryStream<Path> entries = Files.newDirectoryStream(outdir)) {
      for (Path entry : entries) {
        String name = Folders.name(entry);
        String lower = name.toLowerCase(Locale.ROOT);
        if (lower.endsWith(ORIGIN)) {
          continue;
        }
        if (!Files.isRegularFile(entry, NOFOLLOW_LINKS)) {
          run.note(name + " in WPKG_OUTDIR was left out: only regular files are replies.");
        } else if (lower.replaceFirst("(\\.sig)?[. ]*$", "").endsWith(Receipt.SUFFIX)
            || name.startsWith(".")
            || name.chars().anyMatch(c -> Character.isISOControl(c) || c == 0xfffd)) {
          run.note(
              name
                  + " in WPKG_OUTDIR was left out: a reply's name is plain UTF-8 text, starts with no dot and does not end in "
                  + Receipt.SUFFIX
                  + " or "
                  + Receipt.SIGNATURE_SUFFIX
                  + ".");
        } else if (keptName(name).getBytes(UTF_8).length > Limits.NAME_BYTES) {
          run.note(
              name
                  + " in WPKG_OUTDIR was left out: its name leaves no room for "
                  + ENCRYPTED
                  + ".");
        } else if (files.size() == MOST_FILES) {
          run.note(
              "WPKG_OUTDIR held more than "
                  + MOST_FILES
                  + " files; the rest were left out. Put them in one archive.");
          break;
        } else {
          files.put(name, entry);
        }
      }
    }
    return files;
  }

  private String keptName(String name) {
    return requireNonNull(run.plan).hidesOutput() ? name + ENCRYPTED : name;
  }

  private void keep(String plainName, Content content, long limit) throws IOException {
    String name = keptName(plainName);
    List<String> keys = requireNonNull(run.plan).replyKeys();
    Path file = Folders.createPrivate(folder).resolve(name);
    MessageDigest digest = Hashes.sha256();
    try (OutputStream out =
        new BufferedOutputStream(
            new Bounded(
                new DigestOutputStream(Files.newOutputStream(file), digest), limit - bytes))) {
      if (keys.isEmpty()) {
        content.writeTo(out);
      } else {
        try (OutputStream plain = AgeRecipients.encrypt(out, keys)) {
          content.writeTo(plain);
        }
      }
    } catch (IOException e) {
      Files.deleteIfExists(file);
      throw e;
    }
    bytes += Files.size(file);
    digests.put(name, HexFormat.of().formatHex(digest.digest()));
  }

  private void readOrigin(String name, Path file) throws IOException {
    if (Files.isRegularFile(file, NOFOLLOW_LINKS)) {
      try (InputStream in = Files.newInputStream(file, NOFOLLOW_LINKS)) {
        origins.put(name, SavedText.decode(in.readNBytes(LONGEST_ORIGIN)).strip());
      }
    }
  }

  private void sync() throws IOException {
    if (digests.isEmpty()) {
      Folders.delete(folder);
      return;
    }
    for (String name : digests.keySet()) {
      Durable.sync(folder.resolve(name));
    }
    Durable.sync(folder);
    Durable.sync(Folders.parent(folder));
  }

  private static void copy(Path file, OutputStream out) throws IOException {
    try (InputStream in = Files.newInputStream(file, NOFOLLOW_LINKS)) {
      in.transferTo(out);
    }
  }

  private static final class Bounded extends FilterOutputStream {
    private long left;

    Bounded(OutputStream out, long limit) {
      super(out);
      left = limit;
    }

    @Override
    public void write(int b) throws IOException {
      write(new byte[] {(byte) b}, 0, 1);
    }

    @Override
    public void write(byte[] buffer, int offset, int length) throws IOException {
      left -= length;
      if (left < 0) {
        throw new TooLarge();
      }
      out.write(buffer, offset, length);
    }
  }
}
