package dev.wpkg.sandbox.bubblewrap;

import dev.wpkg.format.Grant;
import dev.wpkg.os.ProcFiles;
import dev.wpkg.sandbox.Launch;
import dev.wpkg.sandbox.Workspace;
import dev.wpkg.sandbox.script.ScriptLimits;
import dev.wpkg.sandbox.script.ScriptLimits.Stop;
import dev.wpkg.sandbox.script.TrackedProcess;
import dev.wpkg.sandbox.stage.Stage;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** Holds a whole sandbox to its limits, where the kernel's own apply to one process or file. */
final class LimitMonitor {
  /** A search of the folders is followed by a pause this many times as long. */
  private static final int REST = 10;

  private final Workspace workspace;
  private final ScriptLimits limits;
  private final long bytesAtStart;
  private final Map<Path, Long> freeAtStart = new LinkedHashMap<>();
  private long nextSearch = System.nanoTime();

  LimitMonitor(Launch launch, ScriptLimits limits, DiskUsage atStart) {
    this.workspace = launch.workspace();
    this.limits = limits;
    this.bytesAtStart = atStart.bytes();
    freeAtStart.put(workspace.root(), free(workspace.root()));
    Stage stage = launch.options().stage();
    if (stage != null) {
      freeAtStart.put(stage.folder(), free(stage.folder()));
      return;
    }
    for (Path granted : Grant.paths(launch.grants(), Grant.Kind.WRITE)) {
      if (Files.isDirectory(launch.source(granted))) {
        freeAtStart.put(launch.source(granted), free(launch.source(granted)));
      }
    }
  }

  /** Returns how large one file in the workspace can get before it alone passes a limit. */
  long largestFile() {
    return Math.max(0, Math.min(limits.disk(), free(workspace.root()) - limits.keepFree()));
  }

  Optional<Stop> check(TrackedProcess init) {
    List<Path> processes = ProcFiles.numbered(init.proc());
    if (processes.size() - 1 > limits.processes()) {
      return Optional.of(limits.processesPassed());
    }
    long threads = -1;
    long memory = 0;
    for (Path process : processes) {
      Map<String, String> status = ProcFiles.fields(process.resolve("status"));
      threads += sum(status, "Threads");
      memory += resident(status);
    }
    if (threads > limits.processes()) {
      return Optional.of(limits.processesPassed());
    } else if (memory > limits.memory()
        && processes.stream().mapToLong(LimitMonitor::share).sum() > limits.memory()) {
      return Optional.of(limits.memoryPassed());
    }
    long start = System.nanoTime();
    if (start - nextSearch < 0) {
      return checkReserve();
    }
    Optional<Stop> stop = checkDisk(DiskUsage.of(workspace), nameless(processes));
    nextSearch = start + REST * (System.nanoTime() - start);
    return stop;
  }

  /** Judges the folders, with {@code more} bytes in files that have no name. */
  Optional<Stop> checkDisk(DiskUsage now, long more) {
    long written = now.bytes() + more - bytesAtStart;
    if (!now.whole()) {
      written = Math.max(written, spent(workspace.root()));
    }
    return written > limits.disk() ? Optional.of(limits.diskPassed()) : checkReserve();
  }

  private Optional<Stop> checkReserve() {
    return freeAtStart.keySet().stream()
        .filter(path -> free(path) < limits.keepFree() && spent(path) > 0)
        .findFirst()
        .map(limits::reservePassed);
  }

  private long spent(Path path) {
    return freeAtStart.getOrDefault(path, 0L) - free(path);
  }

  private static long free(Path path) {
    return path.toFile().getUsableSpace();
  }

  private static long resident(Map<String, String> status) {
    return 1024 * sum(status, "RssAnon", "RssShmem", "VmSwap");
  }

  /** Counts pages that forked processes share once, which is slower to find out. */
  private static long share(Path process) {
    Map<String, String> rollup = ProcFiles.fields(process.resolve("smaps_rollup"));
    return rollup.containsKey("Pss_Anon")
        ? 1024 * sum(rollup, "Pss_Anon", "Pss_Shmem", "SwapPss")
        : resident(ProcFiles.fields(process.resolve("status")));
  }

  /** Returns the size of the files that are open but deleted, or that live in memory. */
  private static long nameless(List<Path> processes) {
    Map<Object, Long> sizes = new HashMap<>();
    for (Path process : processes) {
      for (Path descriptor : ProcFiles.numbered(process.resolve("fd"))) {
        try {
          Map<String, Object> file = Files.readAttributes(descriptor, "unix:nlink,size,fileKey");
          if (Integer.valueOf(0).equals(file.get("nlink"))
              && file.get("size") instanceof Long size) {
            sizes.put(file.get("fileKey"), size);
          }
        } catch (IOException closedMeanwhile) {
          // It takes no room any more.
        }
      }
    }
    return sizes.values().stream().mapToLong(Long::longValue).sum();
  }

  private static long sum(Map<String, String> fields, String... names) {
    long sum = 0;
    for (String name : names) {
      sum += Long.parseLong(fields.getOrDefault(name, "0").replace(" kB", ""));
    }
    return sum;
  }
}
