package dev.wpkg.cli;

import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/** A private temporary folder for plain text, which goes also if a signal ends the command. */
final class ScratchFolder implements Closeable {
  private @Nullable Path folder;

  /** Returns the folder, which the first call makes. */
  synchronized Path path() throws IOException {
    if (folder == null) {
      folder = Files.createTempDirectory("wpkg-");
      Runtime.getRuntime().addShutdownHook(new Thread(this::close));
    }
    return folder;
  }

  @Override
  public synchronized void close() {
    try {
      if (folder != null) {
        Folders.delete(folder);
      }
    } catch (IOException e) {
      Terminal.err.println("warning: cannot remove " + folder + ": " + Failures.reason(e));
    }
  }
}
