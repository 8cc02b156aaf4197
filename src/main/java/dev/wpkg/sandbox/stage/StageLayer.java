package dev.wpkg.sandbox.stage;

import dev.wpkg.os.FileHandle;
import java.io.IOException;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/** The part of a stage that stands in for one folder of the device. */
sealed interface StageLayer permits OverlayLayer, CopyLayer {
  /** Returns the folder of the device. */
  Path point();

  /** Returns the folder that the sandbox gets in its place. */
  Path source();

  /** Opens the folder as the script left it. */
  StagedEntry after() throws IOException;

  /** Opens the folder that it is compared with. */
  FileHandle before() throws IOException;

  /** Tells whether the script started without this name of the device's. */
  boolean startedWithout(String path);

  /** Tells whether this is a copy that the script never touched. */
  boolean isUntouchedCopy(String path, FileHandle staged);

  /**
   * Tells whether another program has changed a path since the script started.
   *
   * @param before its counterpart below {@link #before()}
   * @param now what the device has there
   */
  boolean changedMeanwhile(@Nullable FileHandle before, @Nullable FileHandle now, StageClock clock)
      throws IOException;
}
