package dev.wpkg.sandbox;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import dev.wpkg.api.Internal;
import dev.wpkg.os.Folders;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;

/**
 * The files of one job. Of these, a script reaches {@code box} and {@code tmp} alone.
 *
 * <pre>
 * box/package  box/out  box/origin  box/script    seen as /wpkg
 * tmp                                             seen as /tmp and /dev/shm
 * stdout  init  filter  stand-ins
 * </pre>
 */
public record Workspace(Path root) {
  /** Where a script sees {@code box}. */
  @Internal public static final Path INSIDE = Path.of("/wpkg");

  public static Workspace create(Path root) throws IOException {
    Workspace workspace = new Workspace(Folders.createPrivate(root.toAbsolutePath()));
    for (Path folder :
        List.of(workspace.box(), workspace.folder(), workspace.outdir(), workspace.tmp())) {
      if (!Files.isDirectory(folder, NOFOLLOW_LINKS)) {
        Files.createDirectory(folder);
      }
    }
    return workspace;
  }

  /** Where the package is unpacked, and the script's working folder. */
  public Path folder() {
    return box().resolve("package");
  }

  /** {@code WPKG_OUTDIR}. */
  public Path outdir() {
    return box().resolve("out");
  }

  /** {@code WPKG_ORIGIN}. */
  public Path origin() {
    return box().resolve("origin");
  }

  /** The standard output of all runs so far. */
  public Path stdout() {
    return root.resolve("stdout");
  }

  public void delete() throws IOException {
    Folders.delete(root);
  }

  @Internal
  public Path box() {
    return root.resolve("box");
  }

  @Internal
  public Path tmp() {
    return root.resolve("tmp");
  }

  @Internal
  public Path script() {
    return box().resolve("script");
  }

  @Internal
  public Path standIns() {
    return root.resolve("stand-ins");
  }

  /** Returns a path below {@code box} as a sandboxed script sees it. */
  @Internal
  public Path inside(Path path) {
    return INSIDE.resolve(box().relativize(path));
  }

  /** Writes the script anew, whatever an earlier run left under its name. */
  @Internal
  public void writeScript(String text) throws IOException {
    Folders.delete(script());
    Files.write(script(), text.getBytes(UTF_8), StandardOpenOption.CREATE_NEW);
  }

  /**
   * Puts the layout right after a run.
   *
   * <p>The threat: a script swaps its out folder for a link, and the daemon publishes what the link
   * points to.
   */
  @Internal
  public void repair() throws IOException {
    for (Path folder : List.of(folder(), outdir())) {
      if (!Files.isDirectory(folder, NOFOLLOW_LINKS)) {
        Files.deleteIfExists(folder);
        Files.createDirectory(folder);
      }
    }
    if (!Files.isRegularFile(origin(), NOFOLLOW_LINKS)) {
      Folders.delete(origin());
    }
  }

  /** Drops all that a script can have written, so that there is room for the receipt. */
  @Internal
  public void clear() throws IOException {
    Folders.delete(box());
    Folders.delete(tmp());
    create(root);
  }
}
