package dev.wpkg.os;

import com.sun.jna.NativeLibrary;
import com.sun.jna.NativeLong;
import com.sun.jna.Platform;
import dev.wpkg.api.Internal;

/** Gives the memory that a burst of work has left free back to the system. */
@Internal
public final class IdleMemory {
  private IdleMemory() {}

  /** Stops every thread for some tens of milliseconds, so call it when no job runs. */
  public static void release() {
    System.gc();
    try {
      NativeLibrary.getInstance(Platform.C_LIBRARY_NAME)
          .getFunction("malloc_trim")
          .invokeInt(new Object[] {new NativeLong(0)});
    } catch (UnsatisfiedLinkError notGlibc) {
      // Other C libraries return free memory by themselves.
    }
  }
}
