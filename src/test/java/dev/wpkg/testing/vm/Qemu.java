package dev.wpkg.testing.vm;

import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;

/**
 * The emulator, and whether KVM is worth trying. In some virtual machines {@code /dev/kvm} opens
 * but no guest ever runs, so only a boot can tell.
 */
final class Qemu {
  static final Qemu INSTALLED =
      new Qemu("qemu-system-x86_64", Path.of("/dev/kvm"), Duration.ofSeconds(20));

  private final String program;
  private final Duration kvmTrial;
  private volatile boolean mayHaveKvm;

  Qemu(String program, Path kvmDevice, Duration kvmTrial) {
    this.program = program;
    this.kvmTrial = kvmTrial;
    mayHaveKvm = Files.isWritable(kvmDevice);
  }

  List<String> command(String accelerator) {
    return List.of(program, "-accel", accelerator);
  }

  /** How long a guest gets to boot with KVM. */
  Duration kvmTrial() {
    return kvmTrial;
  }

  boolean mayHaveKvm() {
    return mayHaveKvm;
  }

  void giveUpKvm() {
    mayHaveKvm = false;
  }
}
