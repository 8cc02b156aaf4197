package dev.wpkg.format.unpack;

import static java.util.Objects.requireNonNull;

import dev.wpkg.api.Internal;
import dev.wpkg.crypto.Hashes;
import dev.wpkg.format.Contents;
import dev.wpkg.format.Entry;
import dev.wpkg.format.EntryFinding;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Manifest;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Signature;
import dev.wpkg.format.archive.ArchiveDamage;
import dev.wpkg.format.archive.ArchiveMember;
import dev.wpkg.format.archive.CountedMembers;
import dev.wpkg.format.archive.FileHead;
import dev.wpkg.format.manifest.ManifestParser;
import dev.wpkg.format.signature.VerifiedListing;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.security.MessageDigest;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** One pass over an archive: judges each member, then hashes and writes it. */
@Internal
public final class Extraction {
  private static final int BUFFER_BYTES = 256 << 10;
  private static final int MOST_CRLF_SCRIPTS = 100;

  private final CountedMembers members;
  private final UnpackTarget destination;
  private final EntryTree tree;
  private final ManifestLookup manifests = new ManifestLookup();
  private final FindingCollector findings = new FindingCollector();
  private final Set<String> crlfScripts = new LinkedHashSet<>();

  /** The SHA-256 of the files whose entries have none, if {@link #hashesAll}. */
  private final Map<String, String> digests = new HashMap<>();

  private boolean hashesAll;
  private @Nullable VerifiedListing seal;
  private byte[] buffer = new byte[0];

  /** With {@code hashesAll}, it can compare two copies of one file. */
  public Extraction(
      CountedMembers members, UnpackTarget destination, Limits limits, boolean hashesAll) {
    this.members = members;
    this.destination = destination;
    this.hashesAll = hashesAll;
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
    hashesAll = true;
  }

  /**
   * Takes one member. A path may come again, as with {@code tar -c a *}, if its content is the
   * same.
   *
   * @return false if that cannot be told, because this pass does not hash its files
   */
  public boolean add(String path, ArchiveMember member, InputStream data)
      throws Rejection, IOException {
    Entry found = describe(path, member);
    boolean isManifest = ManifestLookup.isManifestName(path) && isAtTop(path);
    Optional<Entry> earlier = tree.listed(path);
    member.findings().forEach(finding -> findings.add(finding, path));
    findings.addAttributes(path, member.mode(), member.owner(), isManifest);
    if (earlier.isPresent()) {
      return repeat(earlier.get(), found, member, data);
    }
    List<String> folders = tree.add(found);
    Entry signed =
        seal != null && seal.covers(path) ? seal.claim(found, member.modeIsGuessed()) : null;
    if (signed != null) {
      tree.amend(signed);
    }
    for (String folder : folders) {
      destination.folder(folder);
    }
    if (found.type() == Entry.Type.FILE) {
      if (member.kind() == ArchiveMember.Kind.HARD_LINK) {
        members.charge(found.size());
      }
      String digest = write(signed != null ? signed : found, member, data, isManifest);
      if (signed != null) {
        requireNonNull(seal).checkContent(signed, digest);
      } else if (hashesAll) {
        digests.put(path, digest);
      }
    }
    return true;
  }

  /** As with tar, the later entry's mode holds. In a signed package it must be the signed one. */
  private boolean repeat(Entry earlier, Entry found, ArchiveMember member, InputStream data)
      throws Rejection, IOException {
    String path = found.path();
    Entry later = earlier.withMode(member.modeIsGuessed() ? earlier.mode() : found.mode());
    if (earlier.type() != found.type()
        || earlier.size() != found.size()
        || !earlier.target().equals(found.target())
        || (seal != null && seal.covers(path) && later.mode() != earlier.mode())) {
      throw EntryTree.twice(path);
    }
    boolean linksToItself =
        member.kind() == ArchiveMember.Kind.HARD_LINK
            && EntryPaths.normalise(member.target()).equals(path);
    if (found.type() == Entry.Type.FILE && !linksToItself) {
      if (!hashesAll) {
        return false;
      }
      destination.remove(path);
      if (!write(later, member, data, false).equals(digestOf(earlier))) {
        throw EntryTree.twice(path);
      }
    }
    tree.amend(later);
    return true;
  }

  /** Writes a file or a hard link, and returns its SHA-256 if {@link #hashesAll}. */
  private String write(Entry file, ArchiveMember member, InputStream data, boolean isManifest)
      throws Rejection, IOException {
    if (member.kind() == ArchiveMember.Kind.HARD_LINK) {
      String existing = EntryPaths.normalise(member.target());
      destination.hardLink(file.path(), existing);
      return digestOf(tree.find(existing).orElseThrow());
    } else if (isManifest && file.size() <= Limits.MANIFEST_BYTES) {
      byte[] manifest = data.readNBytes((int) file.size() + 1);
      manifests.offer(file.path(), manifest);
      return copy(file, new ByteArrayInputStream(manifest));
    } else if (file.path().equals(Manifest.FILE) && isManifest) {
      throw ManifestParser.tooLarge();
    }
    return copy(file, data);
  }

  private String digestOf(Entry file) {
    return digests.getOrDefault(file.path(), file.sha256());
  }

  /** Makes the checks that need all entries, and completes the destination. */
  public Contents finish() throws Rejection, IOException {
    if (seal != null) {
      for (Entry folder : tree.impliedFolders()) {
        if (seal.covers(folder.path())) {
          seal.claim(folder, false);
        }
      }
      seal.listing().checkAllClaimed();
    }
    tree.checkLinks();
    String prefix = tree.wrapper().map(folder -> folder + "/").orElse("");
    Optional<String> wrapper = tree.wrapper();
    List<Entry> entries = tree.unwrap();
    Manifest manifest = manifests.parse(prefix, entries, findings);
    if (seal == null) {
      entries.stream()
          .filter(entry -> entry.path().equalsIgnoreCase(Signature.FILE))
          .forEach(entry -> findings.add(EntryFinding.MISNAMED_SIGNATURE, prefix + entry.path()));
    }
    destination.finish(wrapper, entries);
    return new Contents(
        manifest,
        Optional.ofNullable(seal).map(VerifiedListing::signature),
        entries,
        crlfScripts.stream().map(path -> path.substring(prefix.length())).toList(),
        findings.below(prefix));
  }

  /** Tells whether {@code path} is {@code name} at the root, or in what may be the wrapper. */
  public boolean isAtTop(String path, String name) {
    return (path.equals(name) || path.endsWith("/" + name)) && isAtTop(path);
  }

  private boolean isAtTop(String path) {
    int slash = path.indexOf('/');
    return slash < 0 || (slash == path.lastIndexOf('/') && mayBeWrapped(path));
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

  /** Copies a file's data, and returns its SHA-256 if {@link #hashesAll}. */
  private String copy(Entry file, InputStream data) throws Rejection, IOException {
    int wanted = (int) Math.min(file.size(), BUFFER_BYTES - 1) + 1;
    if (buffer.length < wanted) {
      buffer = new byte[Math.min(2 * wanted, BUFFER_BYTES)];
    }
    MessageDigest digest = hashesAll ? Hashes.sha256() : null;
    long copied = 0;
    try (OutputStream out = destination.file(file)) {
      int count = buffer.length;
      while (count == buffer.length && copied <= file.size()) {
        count = data.readNBytes(buffer, 0, buffer.length);
        if (copied == 0) {
          examine(file, new FileHead(file.path(), buffer, count));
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

  private void examine(Entry file, FileHead head) {
    if (ManifestLookup.isManifestName(file.path())) {
      return;
    }
    if (file.mode() == 0666 && head.isProgram()) {
      findings.add(EntryFinding.NOT_EXECUTABLE, file.path());
    }
    if (head.isMarkedScript()) {
      findings.add(EntryFinding.MARKED_SCRIPT, file.path());
    }
    if (head.hasCrlfShebang()) {
      if (crlfScripts.size() < MOST_CRLF_SCRIPTS) {
        crlfScripts.add(file.path());
      }
    } else if (head.hasCrlfForAShell()) {
      findings.add(
          head.isShellScript() ? EntryFinding.CRLF_SCRIPT : EntryFinding.CRLF_TEXT, file.path());
    }
  }
}
