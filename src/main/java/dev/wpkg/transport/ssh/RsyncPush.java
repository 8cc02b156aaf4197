package dev.wpkg.transport.ssh;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.util.Objects.requireNonNullElse;

import dev.wpkg.job.Refusal;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.settings.UsageException;
import dev.wpkg.transport.Origins;
import dev.wpkg.transport.Uploads;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * An upload by rsync, into an empty folder, so that a package sent again is a new job. rsync gives
 * a file its name there only once it is whole; intake takes them when rsync has ended.
 */
final class RsyncPush implements Rsync.Transfer {
  private static final int MOST_FILES = 1000;

  /** What the name of a broken upload ends in while it waits in /in. */
  private static final String BROKEN = ".rsync-part";

  /** rsync's exit codes for a transfer that came to its end, if without some of its files. */
  private static final Set<Integer> ENDED = Set.of(0, 23, 24);

  private final SshView view;
  private final RsyncRequest request;
  private final Uploads uploads;
  private final Path stage;
  private final Path whole;
  private final Path partial;

  /** The broken uploads lent to rsync, with the times from which they expire. */
  private final Map<String, FileTime> lent = new HashMap<>();

  RsyncPush(SshView view, RsyncRequest request, Path stage) {
    this.view = view;
    this.request = request;
    this.stage = stage;
    uploads = view.station().uploads();
    whole = stage.resolve("in");
    partial = stage.resolve("partial");
  }

  @Override
  public List<String> prepare() throws IOException {
    if (request.removesSources()) {
      throw new UsageException(
          "with --remove-source-files, rsync would delete your package before the device has it"
              + " safe. Leave it out, and delete the package once rsync has succeeded.");
    }
    String target = request.paths().get(0);
    String name =
        SshView.takesUploads(target)
            ? ""
            : SshView.uploadName(target)
                .orElseThrow(() -> new UsageException(target + ": " + SshView.UPLOAD_HERE));
    Files.createDirectory(whole);
    Files.createDirectory(partial);
    List<String> arguments =
        new ArrayList<>(List.of("--no-super", "--munge-links", "--chmod=D700,F600"));
    if (request.partial()) {
      lendBrokenUploads();
      arguments.add("--partial-dir=" + Rsync.STAGE.resolve("partial"));
    }
    Collections.addAll(arguments, ".", Rsync.STAGE + "/in/" + name);
    return arguments;
  }

  @Override
  public void watch() throws IOException {
    List<File> files = new ArrayList<>();
    collect(stage.toFile(), files);
    files.removeIf(file -> file.isDirectory() || isUntouched(file.toPath()));
    for (File file : files) {
      // While rsync writes NAME, it is called .NAME.XXXXXX.
      String name = file.getName().replaceFirst("^\\.(.*)\\.\\w{6}$", "$1");
      Optional<String> refusal = view.refusal(name, file.length(), 1);
      if (refusal.isPresent()) {
        throw new IOException(refusal.get());
      }
    }
  }

  @Override
  public void finish(int exitCode) throws IOException {
    keepBroken(partial);
    if (!ENDED.contains(exitCode)) {
      keepBroken(whole);
      return;
    }
    watch();
    List<Path> files = new ArrayList<>(Folders.list(whole));
    // An address must be in place before its package arrives.
    files.sort(
        Comparator.comparing((Path file) -> !Folders.name(file).endsWith(Origins.SUFFIX))
            .thenComparing(Folders::name));
    List<String> problems = new ArrayList<>();
    for (Path file : files) {
      Optional<String> name = nameOf(file, "");
      try {
        if (name.isEmpty()) {
          problems.add(Folders.name(file) + " was not taken: " + SshView.UPLOAD_HERE);
        } else {
          uploads.arrive(file, name.get(), view.sender(), null);
        }
      } catch (Refusal refusal) {
        problems.add(Failures.reason(refusal));
      }
    }
    if (!problems.isEmpty()) {
      throw new IOException(String.join(" ", problems));
    }
  }

  private void lendBrokenUploads() throws IOException {
    for (Path file : uploads.list(view.sender())) {
      String name = Folders.name(file);
      Optional<String> original =
          name.endsWith(BROKEN)
              ? SshView.uploadName(name.substring(0, name.length() - BROKEN.length()))
              : Optional.empty();
      try {
        if (original.isPresent()) {
          Path moved = Files.move(file, partial.resolve(original.get()));
          lent.put(original.get(), Files.getLastModifiedTime(moved));
        }
      } catch (NoSuchFileException lentToAnotherCall) {
        // This call sends that file from its start.
      }
    }
  }

  private void keepBroken(Path folder) throws IOException {
    for (Path file : request.partial() ? Folders.list(folder) : List.<Path>of()) {
      Optional<String> name = nameOf(file, BROKEN);
      if (name.isPresent()) {
        FileTime since = isUntouched(file) ? lent.get(Folders.name(file)) : null;
        uploads.arrive(file, name.get(), view.sender(), null);
        Optional<Path> waiting = uploads.find(view.sender(), name.get());
        if (since != null && waiting.isPresent()) {
          Files.setLastModifiedTime(waiting.get(), since);
        }
      }
    }
  }

  private boolean isUntouched(Path file) {
    FileTime since = lent.get(Folders.name(file));
    return since != null && since.toMillis() == file.toFile().lastModified();
  }

  private static Optional<String> nameOf(Path file, String suffix) {
    return Files.isRegularFile(file, NOFOLLOW_LINKS)
        ? SshView.uploadName("/in/" + Folders.name(file) + suffix)
        : Optional.empty();
  }

  /** Lists a tree that rsync may be changing. Its links are munged, so they lead nowhere. */
  private static void collect(File folder, List<File> found) throws IOException {
    for (File file : requireNonNullElse(folder.listFiles(), new File[0])) {
      found.add(file);
      if (found.size() > MOST_FILES) {
        throw new IOException("one rsync may bring " + MOST_FILES + " files. Send fewer at once.");
      }
      collect(file, found);
    }
  }
}
