package dev.wpkg.format;

import dev.wpkg.api.Internal;
import java.util.Locale;

/**
 * One file, folder or symbolic link of a package. A hard link counts as a file.
 *
 * @param path relative to the package's root, with no slash at either end
 * @param mode the nine permission bits
 * @param sha256 of a file's content in a signed package, otherwise ""
 * @param target of a link, otherwise ""
 */
public record Entry(String path, Type type, int mode, long size, String sha256, String target) {
  /** The kinds of entry, named as the listing writes them. */
  public enum Type {
    FILE,
    FOLDER,
    LINK;

    @Override
    public String toString() {
      return name().toLowerCase(Locale.ROOT);
    }
  }

  @Internal
  public static Entry file(String path, int mode, long size, String sha256) {
    return new Entry(path, Type.FILE, mode & 0777, size, sha256, "");
  }

  @Internal
  public static Entry folder(String path, int mode) {
    return new Entry(path, Type.FOLDER, mode & 0777, 0, "", "");
  }

  @Internal
  public static Entry link(String path, String target) {
    return new Entry(path, Type.LINK, 0777, 0, "", target);
  }

  /** Returns the mode as four octal digits. */
  public String octalMode() {
    return Integer.toOctalString(010000 | mode).substring(1);
  }

  @Internal
  public Entry at(String otherPath) {
    return new Entry(otherPath, type, mode, size, sha256, target);
  }

  @Internal
  public Entry withMode(int otherMode) {
    return new Entry(path, type, otherMode, size, sha256, target);
  }

  Entry withDigest(String digest) {
    return new Entry(path, type, mode, size, digest, target);
  }
}
