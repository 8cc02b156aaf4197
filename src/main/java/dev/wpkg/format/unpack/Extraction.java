package dev.wpkg.format.unpack;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.Contents;
import dev.wpkg.format.Entry;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.archive.ArchiveDamage;
import dev.wpkg.format.archive.ArchiveMember;
import dev.wpkg.format.archive.CountedMembers;
import dev.wpkg.format.manifest.ManifestParser;
import dev.wpkg.format.signature.VerifiedListing;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** One pass over an archive: judges each member, then hashes and writes it. */
@Internal
public final class Extraction {
  private static final int BUFFER_BYTES = 256 << 10;
  private static final int LONGEST_SHEBANG = 256;
  private static final int MOST_CRLF_SCRIPTS = 100;

  private final CountedMembers members;
  private final UnpackTarget destination;
  private final EntryTree tree;
  private final Map<String, byte[]> manifests = new HashMap<>();
  private final List<String> crlfScripts = new ArrayList<>();
  private @Nullable VerifiedListing seal;
  private byte[] buffer = new byte[0];

  public Extraction(CountedMembers members, UnpackTarget destination, Limits limits) {
    this.members = members;
    this.destination = destination;
    tree = new EntryTree(limits);
  }

  public boolean isUntouched() {
    return tree.isEmpty();
  }

  /** Tells whether all so far, and {@code path} too, lies in one top folder. */
  boolean mayBeWrapped(String path) {
    return tree.isEmpty() || tree.wrapper().equals(Optional.of(EntryPaths.top(path)));
  }

  /** Holds all entries against {@code seal}. It must come before the first of them. */
  public void holdAgainst(VerifiedListing seal) {
    this.seal = seal;
  }

  public void add(String path, ArchiveMember member, InputStream data)
      throws Rejection, IOException {
    boolean hardLink = member.kind() == ArchiveMember.Kind.HARD_LINK;
    Entry found = describe(path, member);
    boolean isManifest = isAtTop(path, Manifest.FILE);
    List<String> folders = tree.add(found);
    Entry signed = seal != null && seal.covers(path) ? seal.claim(found) : null;
    if (signed != null && found.type() == Entry.Type.FILE) {
      tree.amend(signed);
    }
    for (String folder : folders) {
      destination.folder(folder);
    }
    if (found.type() != Entry.Type.FILE) {
      return;
    }
    String digest = found.sha256();
    if (hardLink) {
      members.charge(found.size());
      destination.hardLink(path, EntryPaths.normalise(member.target()));
    } else if (isManifest && found.size() <= Limits.MANIFEST_BYTES) {
      byte[] manifest = data.readNBytes((int) found.size() + 1);
      manifests.put(path, manifest);
      digest = copy(found, new ByteArrayInputStream(manifest), signed != null);
    } else if (path.equals(Manifest.FILE)) {
      throw ManifestParser.tooLarge();
    } else {
      digest = copy(found, data, signed != null);
    }
    if (signed != null) {
      requireNonNull(seal).checkContent(signed, digest);
    }
  }

  /** Makes the checks that need all entries, and completes the destination. */
  public Contents finish() throws Rejection, IOException {
    if (seal != null) {
      for (Entry folder : tree.impliedFolders()) {
        if (seal.covers(folder.path())) {
          seal.claim(folder);
        }
      }
      seal.listing().checkAllClaimed();
    }
    tree.checkLinks();
    String prefix = tree.wrapper().map(folder -> folder + "/").orElse("");
    Optional<String> wrapper = tree.wrapper();
    List<Entry> entries = tree.unwrap();
    Manifest manifest = manifest(prefix, entries);
    destination.finish(wrapper, entries);
    return new Contents(
        manifest,
        Optional.ofNullable(seal).map(VerifiedListing::signature),
        entries,
        crlfScripts.stream().map(path -> path.substring(prefix.length())).toList());
  }

  /** Tells whether {@code path} is {@code name} at the root, or in what may be the wrapper. */
  public boolean isAtTop(String path, String name) {
    return path.equals(name)
        || (path.equals(EntryPaths.top(path) + "/" + name) && mayBeWrapped(path));
  }

  public static Rejection special(String path) {
    return new Rejection(
        "special-file",
        Excerpt.of(path)
            + " is a device node, pipe or other special file. A package holds only files,"
            + " folders and links; remove it.");
  }

  private Entry describe(String path, ArchiveMember member) throws Rejection {
    return switch (member.kind()) {
      case FILE -> Entry.file(path, member.mode(), member.size(), "");
      case FOLDER -> Entry.folder(path, member.mode());
      case LINK -> {
        EntryPaths.checkText(path, member.target());
        yield Entry.link(path, member.target());
      }
      case HARD_LINK -> original(path, member.target()).at(path);
      case SPECIAL -> throw special(path);
    };
  }

  private Entry original(String path, String target) throws Rejection {
    boolean leaves = target.startsWith("/") || ("/" + target + "/").contains("/../");
    Optional<Entry> original = leaves ? Optional.empty() : tree.find(EntryPaths.normalise(target));
    return original
        .filter(entry -> entry.type() != Entry.Type.FOLDER)
        .orElseThrow(
            () ->
                EntryTree.badLink(
                    Entry.link(path, target), "is a hard link to no earlier file of the package"));
  }

  /** Copies a file's data, and returns its SHA-256 if asked. */
  private String copy(Entry file, InputStream data, boolean hash) throws Rejection, IOException {
    int wanted = (int) Math.min(file.size(), BUFFER_BYTES - 1) + 1;
    if (buffer.length < wanted) {
      buffer = new byte[Math.min(2 * wanted, BUFFER_BYTES)];
    }
    MessageDigest digest = hash ? Hashes.sha256() : null;
    long copied = 0;
    try (OutputStream out = destination.file(file)) {
      int count = buffer.length;
      while (count == buffer.length && copied <= file.size()) {
        count = data.readNBytes(buffer, 0, buffer.length);
        if (copied == 0 && hasCrlfShebang(count) && crlfScripts.size() < MOST_CRLF_SCRIPTS) {
          crlfScripts.add(file.path());
        }
        if (digest != null) {
          digest.update(buffer, 0, count);
        }
        out.write(buffer, 0, count);
        copied += count;
      }
    }
    if (copied != file.size()) {
      throw ArchiveDamage.corrupt(
          Excerpt.of(file.path()) + " has not the size that its header states");
    }
    return digest == null ? "" : HexFormat.of().formatHex(digest.digest());
  }

  private boolean hasCrlfShebang(int length) {
    if (length < 2 || buffer[0] != '#' || buffer[1] != '!') {
      return false;
    }
    String start = new String(buffer, 0, Math.min(length, LONGEST_SHEBANG), UTF_8);
    return start.split("\n", 2)[0].contains("\r");
  }

  private Manifest manifest(String prefix, List<Entry> entries) throws Rejection {
    List<String> debs =
        entries.stream()
            .filter(entry -> entry.type() == Entry.Type.FILE)
            .map(Entry::path)
            .filter(path -> path.regionMatches(true, path.length() - 4, ".deb", 0, 4))
            .sorted()
            .toList();
    byte[] bytes = manifests.get(prefix + Manifest.FILE);
    if (bytes != null) {
      return ManifestParser.parse(bytes, debs);
    }
    Optional<Entry> unread = tree.find(prefix + Manifest.FILE);
    if (unread.isPresent()) {
      throw unread.get().size() > Limits.MANIFEST_BYTES
          ? ManifestParser.tooLarge()
          : new Rejection(
              "bad-manifest", "wpkg.pif is a link or a folder. Make it a file of its own.");
    }
    // A misplaced manifest is not passed over for the .deb files: it may hold conditions.
    Optional<String> near =
        entries.stream()
            .map(Entry::path)
            .filter(path -> path.toLowerCase(Locale.ROOT).contains(Manifest.FILE))
            .findFirst();
    if (near.isEmpty() && !debs.isEmpty()) {
      return ManifestParser.installing(debs);
    }
    throw new Rejection(
        "no-manifest",
        near.map(
                path ->
                    "it has no wpkg.pif at its top, only "
                        + Excerpt.of(path)
                        + ". Rename or move that.")
            .orElse("it holds neither a wpkg.pif nor .deb files. Start one with wpkg new DIR."));
  }
}
