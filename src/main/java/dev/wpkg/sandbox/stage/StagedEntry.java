package dev.wpkg.sandbox.stage;

import dev.wpkg.os.FileHandle;
import java.io.Closeable;
import java.io.IOException;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** A file, link or folder as the script left it. */
interface StagedEntry extends Closeable {
  /** Returns the file that holds it. */
  FileHandle file();

  /** Returns the names in this folder that may differ from those in {@code before}. */
  Set<String> names(@Nullable FileHandle before, boolean granted) throws IOException;

  @Nullable StagedEntry child(String name) throws IOException;

  /**
   * Tells whether {@link #file} is the device's own, in its old place or below a renamed folder.
   */
  boolean isOnDevice();

  /**
   * Tells whether this is the folder that was at {@code path}, rather than one put in its place.
   */
  boolean continuesFolder(String path);

  /**
   * Tells whether it can be that very file, rather than an equal one that split it from its other
   * names.
   */
  boolean mayBe(FileHandle before) throws IOException;
}
