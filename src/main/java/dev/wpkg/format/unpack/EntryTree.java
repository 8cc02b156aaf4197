package dev.wpkg.format.unpack;

import static java.util.Objects.requireNonNull;

import dev.wpkg.format.Entry;
import dev.wpkg.format.Excerpt;
import dev.wpkg.format.Limits;
import dev.wpkg.format.Rejection;
import dev.wpkg.text.Units;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * The entries of a package as a tree in memory, where they are judged before they reach the disk.
 *
 * <p>The threat: an entry is written through a link, or links that each look harmless lead out of
 * the package together. So nothing may lie below a link, and links are followed here as the kernel
 * would, once all are known. A link to an absolute path names a place on the device, not one beside
 * the package, and is kept as it is: wpkg follows no link in an unpacked folder.
 */
final class EntryTree {
  private static final int LONGEST_CHAIN = 40;

  private static final class Node {
    final @Nullable Node parent;
    final Map<String, Node> children;
    Entry entry;

    /** Whether the archive has only named what is inside this folder. */
    boolean implied;

    @Nullable Place leadsTo;

    Node(@Nullable Node parent, Entry entry) {
      this.parent = parent;
      this.entry = entry;
      children = entry.type() == Entry.Type.FOLDER ? new HashMap<>(2) : Map.of();
    }
  }

  /** Where a link ends: {@code beyond} levels below {@code node}, in folders that do not exist. */
  private record Place(Node node, int beyond) {}

  /** Where an absolute link ends, and any link that passes one. */
  private static final Place ON_DEVICE = new Place(new Node(null, Entry.folder("/", 0)), 0);

  private final Limits limits;
  private final Node root = new Node(null, Entry.folder("", 0755));
  private final List<Node> nodes = new ArrayList<>();
  private long pathBytes;

  EntryTree(Limits limits) {
    this.limits = limits;
  }

  boolean isEmpty() {
    return nodes.isEmpty();
  }

  /** Adds an entry, and returns the folders that must be created for it, outermost first. */
  List<String> add(Entry entry) throws Rejection {
    List<String> created = new ArrayList<>();
    String path = entry.path();
    Node folder = root;
    int start = 0;
    for (int slash = path.indexOf('/'); slash >= 0; slash = path.indexOf('/', start)) {
      String name = path.substring(start, slash);
      Node next = folder.children.get(name);
      if (next == null) {
        next = attach(folder, name, Entry.folder(path.substring(0, slash), 0755));
        next.implied = true;
        created.add(next.entry.path());
      } else if (next.entry.type() == Entry.Type.LINK) {
        throw new Rejection(
            "unsafe-link",
            "%s would be written through the link %s. Pack it under its real path."
                .formatted(Excerpt.of(path), Excerpt.of(next.entry.path())));
      } else if (next.entry.type() == Entry.Type.FILE) {
        throw twice(next.entry.path());
      }
      folder = next;
      start = slash + 1;
    }
    Node same = folder.children.get(path.substring(start));
    boolean isFolder = entry.type() == Entry.Type.FOLDER;
    if (same == null) {
      attach(folder, path.substring(start), entry);
      if (isFolder) {
        created.add(path);
      }
    } else if (same.implied && isFolder) {
      same.entry = entry;
      same.implied = false;
    } else {
      throw twice(path);
    }
    return created;
  }

  Optional<Entry> find(String path) {
    return node(path).map(node -> node.entry);
  }

  /** Returns the entry that the archive has already listed at {@code path}. */
  Optional<Entry> listed(String path) {
    return node(path).filter(node -> !node.implied).map(node -> node.entry);
  }

  /** Replaces the entry at its path, which is of the same type. */
  void amend(Entry entry) {
    node(entry.path()).orElseThrow().entry = entry;
  }

  /** Returns the one folder that holds everything else, if there is one. */
  Optional<String> wrapper() {
    return root.children.size() == 1 && nodes.get(0).entry.type() == Entry.Type.FOLDER
        ? Optional.of(nodes.get(0).entry.path())
        : Optional.empty();
  }

  /**
   * Takes the wrapper out of every entry's path, in place to spare memory. Call it once, last.
   *
   * @return all entries but the wrapper, each folder before what it holds
   */
  List<Entry> unwrap() {
    int cut = wrapper().map(folder -> folder.length() + 1).orElse(0);
    List<Node> inside = nodes.subList(cut == 0 ? 0 : 1, nodes.size());
    inside.forEach(node -> node.entry = node.entry.at(node.entry.path().substring(cut)));
    return inside.stream().map(node -> node.entry).toList();
  }

  List<Entry> impliedFolders() {
    return nodes.stream().filter(node -> node.implied).map(node -> node.entry).toList();
  }

  /**
   * Checks that every relative link stays inside the package, which is the wrapper if there is one.
   */
  void checkLinks() throws Rejection {
    Node top = wrapper().isPresent() ? nodes.get(0) : root;
    for (Node node : nodes) {
      if (node.entry.type() == Entry.Type.LINK) {
        follow(node, top, 1);
      }
    }
  }

  private Optional<Node> node(String path) {
    Optional<Node> node = Optional.of(root);
    for (String name : path.split("/", -1)) {
      node = node.map(folder -> folder.children.get(name));
    }
    return node;
  }

  private static Place follow(Node link, Node top, int depth) throws Rejection {
    if (link.leadsTo != null) {
      return link.leadsTo;
    }
    String target = link.entry.target();
    if (depth > LONGEST_CHAIN || target.isEmpty()) {
      throw badLink(link.entry, "leads nowhere or in a circle");
    }
    if (target.startsWith("/")) {
      return ON_DEVICE;
    }
    Node at = requireNonNull(link.parent);
    int beyond = 0;
    for (String name : target.split("/", -1)) {
      boolean up = name.equals("..");
      if (up && beyond == 0 && at.equals(top)) {
        throw badLink(link.entry, "leaves the package");
      }
      if (name.isEmpty() || name.equals(".")) {
        continue;
      }
      Node next = beyond > 0 ? null : up ? at.parent : at.children.get(name);
      if (next == null) {
        beyond += up ? -1 : 1;
      } else if (next.entry.type() == Entry.Type.LINK) {
        Place place = follow(next, top, depth + 1);
        if (place.equals(ON_DEVICE)) {
          link.leadsTo = place;
          return place;
        }
        at = place.node();
        beyond = place.beyond();
      } else {
        at = next;
      }
    }
    link.leadsTo = new Place(at, beyond);
    return link.leadsTo;
  }

  private Node attach(Node folder, String name, Entry entry) throws Rejection {
    Node node = new Node(folder, entry);
    folder.children.put(name, node);
    nodes.add(node);
    if (nodes.size() - (wrapper().isPresent() ? 1 : 0) > limits.entries()) {
      throw limits.tooManyEntries();
    }
    pathBytes += EntryPaths.bytes(entry.path()) + EntryPaths.bytes(entry.target());
    if (pathBytes > limits.allPathBytes()) {
      throw new Rejection(
          "too-many-entries",
          "its paths add up to more than "
              + Units.size(limits.allPathBytes())
              + ". Pack fewer files, or raise limits.entries.");
    }
    return node;
  }

  static Rejection badLink(Entry link, String problem) {
    return new Rejection(
        "unsafe-link",
        "the link %s to %s %s. Pack the file itself, or make the link in the script."
            .formatted(Excerpt.of(link.path()), Excerpt.of(link.target()), problem));
  }

  static Rejection twice(String path) {
    return new Rejection(
        "duplicate-entry",
        "it has two different entries for "
            + Excerpt.of(path)
            + ". Pack it anew, naming each file once.");
  }
}
