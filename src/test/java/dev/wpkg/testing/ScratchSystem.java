package dev.wpkg.testing;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.wpkg.os.Host;
import dev.wpkg.testing.vm.Guest;
import dev.wpkg.testing.vm.Images;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.stream.Stream;

/**
 * A minimal Debian system in namespaces of its own, where a package may have {@code write:/} and
 * real services. It runs on this kernel with init scripts, or in a guest under systemd. Scripts run
 * in {@code /tmp/shared}, which is {@link #shared} here.
 */
public final class ScratchSystem implements AutoCloseable {
  private static final Path SCRIPTS = Wpkg.CHECKOUT.resolve("src/test/resources/system");
  private static final String NAMESPACES =
      "unshare --mount --pid --net --uts --ipc --fork --kill-child";
  private static final String ENVIRONMENT =
      "env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin HOME=/root WPKG_NO_BUILD=1 ";

  public final Path shared;
  private final Path scratch;
  private Guest guest;
  private Process process;
  private String first;

  /** How the system's files are mounted. */
  public enum Layout {
    ONE_DISK,
    SEPARATE_VAR,
    OVERLAY_ROOT
  }

  private ScratchSystem(Path scratch) throws IOException {
    this.scratch = scratch;
    shared = Files.createDirectories(scratch.resolve("shared"));
  }

  /** Returns the folder with {@code root} and {@code debs}. */
  public static Path prepared() {
    assumeTrue(Host.uid() == 0, "debootstrap and write:/ need root: run sudo scripts/test");
    return Path.of(
        Shell.run(Shell.builder(SCRIPTS.resolve("prepare")), Duration.ofMinutes(20))
            .ok()
            .out()
            .strip());
  }

  public static ScratchSystem onThisKernel(Path scratch, Layout layout) throws IOException {
    ScratchSystem system = new ScratchSystem(scratch);
    String mounts =
        switch (layout) {
          case ONE_DISK -> "cp -a \"$0\" root";
          case SEPARATE_VAR ->
              "cp -a \"$0\" root; mount -t tmpfs -o mode=755 var root/var; cp -a \"$0/var\" root";
          case OVERLAY_ROOT ->
              "mkdir root rw; mount -t tmpfs rw rw; mkdir rw/u rw/w; ln -s \"$0\" lower; mount -t overlay -o lowerdir=lower,upperdir=rw/u,workdir=rw/w overlay root";
        };
    system.process =
        Shell.builder(
                "bash",
                "-c",
                "exec " + NAMESPACES + " bash -ec \"$@\"",
                "bash",
                mounts + "; exec \"$@\"",
                prepared().resolve("root"),
                SCRIPTS.resolve("boot"),
                scratch.resolve("root"),
                System.getProperty("java.home"),
                system.shared,
                "bash",
                "-c",
                "while :; do sleep 1000 & wait; done")
            .directory(scratch.toFile())
            .redirectErrorStream(true)
            .redirectOutput(scratch.resolve("boot.log").toFile())
            .start();
    await()
        .atMost(Duration.ofMinutes(3))
        .until(() -> Files.exists(system.shared.resolve("booted")) || !system.process.isAlive());
    assertThat(system.process.isAlive()).as(Shell.text(scratch.resolve("boot.log"))).isTrue();
    system.first = Long.toString(system.process.children().findFirst().orElseThrow().pid());
    return system;
  }

  /** Boots a guest whose disks hold the system, with ext4 throughout. */
  public static ScratchSystem inGuest(Path scratch, Layout layout) throws IOException {
    ScratchSystem system = new ScratchSystem(scratch);
    Shell.sh(scratch, "/sbin/mkfs.ext4 -q -d \"$1\" root.img 600M", prepared().resolve("root"))
        .ok();
    system.guest =
        Guest.boot(
            system.shared,
            scratch.resolve("root.img"),
            Images.create(scratch.resolve("second.img"), "ext4", 200));
    system.guest.sh(
        "mkdir /tmp/{root,a,b}; cd /tmp\n"
            + switch (layout) {
              case ONE_DISK -> "mount /dev/vda root";
              case SEPARATE_VAR ->
                  "mount /dev/vda root; mount /dev/vdb b; cp -a root/var/. b; mount --bind b root/var";
              case OVERLAY_ROOT ->
                  "mount -o ro /dev/vda a; mount /dev/vdb b; mkdir b/u b/w; mount -t overlay -o lowerdir=a,upperdir=b/u,workdir=b/w overlay root";
            }
            + """

        cd root/etc/systemd/system
        printf '%s\\n' '[Unit]' DefaultDependencies=no Wants=systemd-journald.service > guest.target
        printf '%s\\n' '[Unit]' DefaultDependencies=no > sysinit.target
        """);
    system.guest.start(
        "systemd",
        "%s \"$CHECKOUT\"/src/test/resources/system/boot /tmp/root %s /shared sh -c 'mount -t cgroup2 none /sys/fs/cgroup; container=guest exec /lib/systemd/systemd --unit=guest.target'"
            .formatted(NAMESPACES, System.getProperty("java.home")));
    system.first = system.guest.sh("until pgrep -xo systemd; do sleep 0.2; done");
    system.sh("until systemctl -q is-active systemd-journald 2> /dev/null; do sleep 0.5; done");
    return system;
  }

  /** Returns the words that run a command in a system on this kernel. */
  public Object[] enter(Object... command) {
    return Stream.concat(
            Stream.of((entrance() + ENVIRONMENT).strip().split(" ", -1)), Stream.of(command))
        .toArray();
  }

  /** Runs a script, which must succeed at every step, and returns its output. */
  public String sh(String script) throws IOException {
    Files.writeString(
        shared.resolve("script"),
        "cd /tmp/shared; export WPKG_JAVA_OPTS='-XX:TieredStopAtLevel=1 -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote'\n"
            + script);
    if (guest == null) {
      return Shell.run(enter("bash", "-e", "/tmp/shared/script")).ok().out().strip();
    }
    Guest.Result result =
        guest.run(
            entrance()
                + ENVIRONMENT
                + "bash -ec \"$(cat << 'END_OF_SCRIPT'\n"
                + Shell.text(shared.resolve("script"))
                + "\nEND_OF_SCRIPT\n)\"",
            Duration.ofMinutes(15));
    assertThat(result.exitCode()).as("%s%n%s", script, result.output()).isZero();
    return result.output().strip();
  }

  private String entrance() {
    return "nsenter --target " + first + " --mount --pid --net --uts ";
  }

  @Override
  public void close() throws IOException {
    if (guest != null) {
      guest.close();
    } else {
      List<ProcessHandle> init = process.children().toList();
      init.forEach(ProcessHandle::destroyForcibly);
      process.onExit().join();
      Shell.sh(scratch, "rm -rf --one-file-system root lower").ok();
    }
  }
}
