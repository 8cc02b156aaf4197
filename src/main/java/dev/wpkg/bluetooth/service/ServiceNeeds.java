package dev.wpkg.bluetooth.service;

import dev.wpkg.bluetooth.Backends;
import dev.wpkg.bluetooth.Tools;
import dev.wpkg.os.Finding;
import dev.wpkg.os.Host;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** Collects what a service lacks on this machine, each with its fix. */
final class ServiceNeeds {
  private final List<String> lacks = new ArrayList<>();

  ServiceNeeds unless(boolean met, String lack) {
    return and(met ? Optional.empty() : Optional.of(lack));
  }

  ServiceNeeds and(Optional<String> lack) {
    lack.ifPresent(lacks::add);
    return this;
  }

  ServiceNeeds program(String name, String debianPackage) {
    return unless(
        Host.program(name).isPresent(), name + " is missing: apt install " + debianPackage + ".");
  }

  ServiceNeeds module(String name) {
    return unless(
        hasModule(name),
        "The kernel module "
            + name
            + " is missing. Install this kernel's modules, then: modprobe "
            + name
            + ".");
  }

  /** Throws what is lacking. */
  void require() throws IOException {
    if (!lacks.isEmpty()) {
      throw new IOException(String.join(" ", lacks));
    }
  }

  Finding finding(String service, String working) {
    and(Backends.unguardedBonds());
    return lacks.isEmpty()
        ? Finding.ok(service, working)
        : Finding.warning(service, String.join(" ", lacks));
  }

  private static boolean hasModule(String name) {
    try {
      if (!Files.exists(Path.of("/sys/module", name))) {
        Tools.run("modprobe", "--dry-run", name);
      }
      return true;
    } catch (IOException absent) {
      return false;
    }
  }
}
