package dev.wpkg.testing.vm;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.awaitility.Awaitility.await;

import dev.wpkg.os.Folders;
import dev.wpkg.os.Threads;
import java.io.BufferedInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A Linux guest under QEMU, driven one shell command at a time.
 *
 * <p>It has no network beyond its loopback. It sees the host's files, the checkout included, under
 * an overlay that is thrown away; it caches them, so later changes on the host may go unseen. Its
 * {@code /tmp} and {@code /run} are its own. Only {@code /shared}, which is {@link #shared()} on
 * the host, and the disks outlive it. Commands run as root under bash in {@code /shared}, and
 * {@code $CHECKOUT} names the checkout.
 */
public final class Guest implements AutoCloseable {
  /** A command's exit code (124 if it ran out of time), and its output and errors together. */
  public record Result(int exitCode, String output) {}

  /** Starts the launcher of the checkout, with the JVM flags that suit an emulated processor. */
  public static final String WPKG =
      "env WPKG_NO_BUILD=1 WPKG_JOBS_WARM_UP=false WPKG_JAVA_OPTS='-XX:TieredStopAtLevel=1 -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote'"
          + " \"$CHECKOUT/bin/wpkg\"";

  /** Generous, since an emulated processor on a busy machine is very slow. */
  private static final Duration PATIENCE = Duration.ofMinutes(5);

  private static final Path CHECKOUT = Path.of("").toAbsolutePath();

  private final Path shared;
  private final Path scratch;
  private final Process qemu;
  private final Thread reaper;
  private final BlockingQueue<Optional<Result>> answers = new LinkedBlockingQueue<>();
  private final List<Supplier<Optional<String>>> watches = new CopyOnWriteArrayList<>();
  private volatile @Nullable String failure;
  private int sticks;

  private Guest(List<String> emulator, Path shared, List<Path> disks, List<String> options)
      throws IOException {
    Path image = Path.of(Programs.run(CHECKOUT.resolve("scripts/vm-prepare").toString()));
    this.shared = Files.createDirectories(shared).toAbsolutePath();
    Files.writeString(shared.resolve(".checkout"), CHECKOUT.toRealPath().toString());
    Files.writeString(shared.resolve(".modules"), image.resolve("modules").toRealPath().toString());
    scratch = Files.createTempDirectory("wpkg-vm");
    qemu =
        new ProcessBuilder(
                Stream.of(emulator, machine(image, disks), options).flatMap(List::stream).toList())
            .directory(scratch.toFile())
            .redirectError(scratch.resolve("qemu.log").toFile())
            .start();
    reaper = new Thread(qemu::destroyForcibly);
    Runtime.getRuntime().addShutdownHook(reaper);
    Threads.start("guest-answers", this::readAnswers);
  }

  /** Boots a guest. The raw images {@code disks} become {@code /dev/vda}, {@code /dev/vdb}… */
  public static Guest boot(Path shared, Path... disks) throws IOException {
    return boot(shared, List.of(), disks);
  }

  /** The same, with further options for QEMU, such as a device. */
  public static Guest boot(Path shared, List<String> options, Path... disks) throws IOException {
    return boot(Qemu.INSTALLED, shared, options, disks);
  }

  static Guest boot(Qemu qemu, Path shared, List<String> options, Path... disks)
      throws IOException {
    if (qemu.mayHaveKvm()) {
      Guest trial = new Guest(qemu.command("kvm"), shared, List.of(disks), options);
      try {
        return trial.booted(qemu.kvmTrial());
      } catch (IOException e) {
        System.err.println("No guest started with KVM, so guests are emulated: " + e.getMessage());
        qemu.giveUpKvm();
      }
    }
    return new Guest(qemu.command("tcg"), shared, List.of(disks), options).booted(PATIENCE);
  }

  private Guest booted(Duration limit) throws IOException {
    try {
      answer(limit);
      return this;
    } catch (IOException e) {
      close();
      throw e;
    }
  }

  /**
   * Once {@code watch} gives a reason, the command that is running fails with it, and so does every
   * later one. It is asked several times a second.
   */
  public void failWhen(Supplier<Optional<String>> watch) {
    watches.add(watch);
  }

  /** Fails if a {@linkplain #failWhen watch} has given a reason. For waits on the host's side. */
  public void check() {
    if (failure == null) {
      failure = watches.stream().flatMap(watch -> watch.get().stream()).findFirst().orElse(null);
    }
    if (failure != null) {
      throw new AssertionError(failure);
    }
  }

  /** Returns the host's side of the guest's {@code /shared}. */
  public Path shared() {
    return shared;
  }

  /**
   * Runs {@code script}, which must succeed at every step, also in a pipe, and returns its output,
   * stripped.
   */
  public String sh(String script) throws IOException {
    Result result = run("set -eo pipefail\n" + script);
    if (result.exitCode() != 0) {
      throw new AssertionError(
          "exit code "
              + result.exitCode()
              + " in the guest from:\n"
              + script
              + "\n"
              + result.output());
    }
    return result.output().strip();
  }

  public Result run(String script) throws IOException {
    return run(script, PATIENCE);
  }

  public synchronized Result run(String script, Duration limit) throws IOException {
    check();
    qemu.getOutputStream().write((limit.toSeconds() + " " + script + "\0").getBytes(UTF_8));
    qemu.getOutputStream().flush();
    return answer(limit.plusMinutes(1));
  }

  /** Starts one command in the background, with its output in {@code /shared/NAME.log}. */
  public long start(String name, String command) throws IOException {
    return Long.parseLong(sh("setsid " + command + " > /shared/" + name + ".log 2>&1 &\necho $!"));
  }

  /** Returns what the command {@linkplain #start started} as {@code name} has printed so far. */
  public String log(String name) throws IOException {
    return new String(Files.readAllBytes(shared.resolve(name + ".log")), UTF_8);
  }

  /** Repeats the shell test {@code condition} until it holds. */
  public void await(String condition) throws IOException {
    // A reader such as grep -q may leave early, which is no failure of the writer.
    sh("set +o pipefail; until " + condition + "; do sleep 0.3; done");
  }

  /** Plugs in a raw image as a USB stick, and waits until the kernel has made it a disk. */
  public synchronized Stick plug(Path image, boolean readOnly) throws IOException {
    String id = "stick" + ++sticks;
    // A real stick keeps its serial number, so each image has one.
    String serial = HexFormat.of().toHexDigits(image.toAbsolutePath().hashCode());
    monitor(
        "drive_add 0 \"if=none,format=raw,id=%s-drive,readonly=%s,file=%s\""
            .formatted(id, readOnly ? "on" : "off", option(image)));
    monitor(
        "device_add usb-storage,bus=usb.0,removable=on,id=%1$s,drive=%1$s-drive,serial=%2$s"
            .formatted(id, serial));
    String disk =
        sh(
            """
            until serial=$(grep -lx %s /sys/bus/usb/devices/*/serial 2> /dev/null) &&
              disk=$(ls "${serial%%/*}"/*/host*/target*/*/block 2> /dev/null) &&
              [ -n "$disk" ] && head -c 1 "/dev/$disk" &> /dev/null; do sleep 0.2; done
            echo "$disk"
            """
                .formatted(serial));
    return new Stick(id, "/dev/" + disk);
  }

  /** A stick that is plugged in; {@code device} is its disk in the guest, such as /dev/sda. */
  public record Stick(String id, String device) {}

  /** Pulls a stick out without warning, and waits until the kernel has noticed. */
  public void pull(Stick stick) throws IOException {
    monitor("device_del " + stick.id());
    await("[ ! -e " + stick.device() + " ]");
  }

  /** Stops the guest at once. Whatever it had not yet written to its disks is lost. */
  public void powerCut() {
    qemu.destroyForcibly().onExit().join();
  }

  /** Waits for the guest to power off or reboot by itself; either ends it. */
  public void awaitHalt() {
    qemu.onExit().orTimeout(PATIENCE.toSeconds(), TimeUnit.SECONDS).join();
  }

  @Override
  public void close() throws IOException {
    powerCut();
    Runtime.getRuntime().removeShutdownHook(reaper);
    Folders.delete(scratch);
  }

  private List<String> machine(Path image, List<Path> disks) {
    String fixed =
        """
        -smp 1 -m 2048 -nodefaults -display none -no-reboot
        -serial file:console.log -monitor unix:monitor,server,nowait -device qemu-xhci,id=usb
        -chardev stdio,id=agent,signal=off -device virtio-serial -device virtserialport,chardev=agent
        -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap
        """;
    List<String> command = new ArrayList<>(List.of(fixed.strip().split("\\s+", -1)));
    command.addAll(List.of("-kernel", image + "/kernel", "-initrd", image + "/initrd"));
    command.addAll(
        List.of("-append", "console=ttyS0 quiet panic=-1 mitigations=off no_timer_check"));
    command.addAll(
        List.of("-virtfs", "local,mount_tag=shared,security_model=none,path=" + option(shared)));
    for (Path disk : disks) {
      command.addAll(List.of("-drive", "if=virtio,format=raw,file=" + option(disk)));
    }
    return command;
  }

  private static String option(Path path) {
    return path.toAbsolutePath().toString().replace(",", ",,");
  }

  private void monitor(String command) throws IOException {
    Monitor.send(scratch.resolve("monitor"), command);
  }

  private void readAnswers() {
    ByteArrayOutputStream answer = new ByteArrayOutputStream();
    try (InputStream in = new BufferedInputStream(qemu.getInputStream())) {
      for (int next = in.read(); next >= 0; next = in.read()) {
        if (next != 0) {
          answer.write(next);
          continue;
        }
        String[] parts = answer.toString(UTF_8).split(" ", 2);
        answers.add(Optional.of(new Result(Integer.parseInt(parts[0]), parts[1])));
        answer.reset();
      }
    } catch (IOException cut) {
      // A power cut closes the stream; whoever waits for an answer is told below.
    }
    answers.add(Optional.empty());
  }

  private Result answer(Duration limit) throws IOException {
    try {
      long start = System.nanoTime();
      Optional<Result> answer = null;
      while (answer == null && System.nanoTime() - start < limit.toNanos()) {
        check();
        answer = answers.poll(200, TimeUnit.MILLISECONDS);
      }
      if (answer != null && answer.isPresent()) {
        return answer.get();
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
    StringBuilder logs = new StringBuilder("the guest does not answer\n");
    for (Path log : List.of(scratch.resolve("qemu.log"), scratch.resolve("console.log"))) {
      logs.append(Files.exists(log) ? new String(Files.readAllBytes(log), UTF_8) : "");
    }
    throw new IOException(logs.toString());
  }
}
