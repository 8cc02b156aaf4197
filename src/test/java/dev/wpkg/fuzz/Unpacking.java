package dev.wpkg.fuzz;

import dev.wpkg.format.Contents;
import dev.wpkg.format.Entry;
import dev.wpkg.format.Limits;
import dev.wpkg.format.PackageWarnings;
import dev.wpkg.format.Rejection;
import dev.wpkg.format.Unpacker;
import dev.wpkg.os.Folders;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** Any file unpacks within its folder, or gets a one-line rejection. */
final class Unpacking {
  private static final Unpacker UNPACKER = new Unpacker(new Limits(1 << 20, 1 << 17, 20, 0));
  private static final Path TOP = Scratch.folder();
  private static final Path FILE = TOP.resolve("a.wpk");
  private static final Path INTO = TOP.resolve("into");

  private Unpacking() {}

  static void check(byte[] archive) throws IOException {
    Files.write(FILE, archive);
    boolean unfinished = UNPACKER.isUnfinished(FILE);
    Contents contents;
    try {
      contents = UNPACKER.read(FILE, signature -> {});
    } catch (Rejection rejection) {
      String message = rejection.getMessage();
      if (!Printable.line(message).equals(message) || message.length() > 4000) {
        throw new AssertionError("the message is not one short printable line", rejection);
      }
      return;
    }
    if (unfinished) {
      throw new AssertionError("an unfinished archive is accepted");
    }
    Files.createDirectories(INTO);
    try {
      if (!UNPACKER.unpack(FILE, INTO, signature -> {}).equals(contents)) {
        throw new AssertionError("reading and unpacking differ");
      }
    } catch (Rejection rejection) {
      throw new AssertionError("it can be read but not unpacked", rejection);
    }
    if (!PackageWarnings.of(contents).stream()
        .allMatch(line -> Printable.line(line).equals(line))) {
      throw new AssertionError("a warning is not one printable line");
    }
    // Only a link may lead out, and only by way of an absolute one.
    boolean absolute =
        contents.entries().stream().anyMatch(entry -> entry.target().startsWith("/"));
    for (Entry entry : contents.entries()) {
      Path path = INTO.resolve(entry.path());
      if (absolute && entry.type() == Entry.Type.LINK) {
        path = Folders.parent(path);
      }
      if (Files.exists(path) && !path.toRealPath().startsWith(INTO.toRealPath())) {
        throw new AssertionError(entry + " leaves the folder");
      }
    }
    if (!Folders.list(TOP).equals(List.of(FILE, INTO))) {
      throw new AssertionError("something was written beside the folder");
    }
    Scratch.empty(INTO);
  }
}
