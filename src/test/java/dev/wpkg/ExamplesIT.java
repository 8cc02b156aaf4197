package dev.wpkg;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * Runs every example. Those that change /etc get a scratch one, in a mount namespace of their own.
 */
class ExamplesIT {
  private static final Path EXAMPLES = Wpkg.CHECKOUT.resolve("packages-examples");

  @TempDir Path folder;
  private Path home;
  private Path etc;

  @BeforeEach
  void prepare() {
    home = folder.resolve("home");
    etc = folder.resolve("etc");
  }

  private Receipt run(String example) {
    return Receipt.parse(
        Wpkg.run("run", "--json", "--home", home, Packages.example(example, folder)).ok().out());
  }

  private Path trustedKey(String... grants) throws IOException {
    Path key = Packages.key(folder.resolve("operator"));
    new Daemon(home).trust(key, grants);
    return key;
  }

  private Path signed(String example, String... grants) throws IOException {
    Path file = folder.resolve(example + ".wpk");
    Wpkg.run("pack", EXAMPLES.resolve(example), "-o", file, "--key", trustedKey(grants)).ok();
    Shell.sh(
            folder,
            "mkdir etc; cp -r /etc/alternatives /etc/java* /etc/passwd /etc/group /etc/ld.so.cache etc/; ln -s /usr/share/zoneinfo/UTC etc/localtime")
        .ok();
    return file;
  }

  private Json runWithScratchEtc(Path file, String... options) {
    return Shell.run(
            Stream.concat(
                    Stream.of(
                        "bwrap",
                        "--dev-bind",
                        "/",
                        "/",
                        "--bind",
                        etc,
                        "/etc",
                        Wpkg.LAUNCHER,
                        "run",
                        "--json",
                        "--home",
                        home,
                        file),
                    Arrays.stream(options))
                .toArray())
        .ok()
        .json();
  }

  @Test
  void everyExampleIsNamedByATest() throws IOException {
    assertThat(Folders.list(EXAMPLES))
        .hasSizeGreaterThan(7)
        .map(Folders::name)
        .allSatisfy(
            name ->
                Shell.run(
                        "grep",
                        "-rqE",
                        "[\"/]" + name + "[\"/]",
                        Wpkg.CHECKOUT.resolve("src/test/java"))
                    .ok());
  }

  @Test
  void hello() {
    assertThat(run("hello").replies()).containsExactly("hello.txt");
    assertThat(home.resolve("out/hello.txt")).hasContent("Hello from " + Host.name());
  }

  @Test
  void ipquery() {
    assertThat(run("ipquery").replies()).containsExactly("ipquery.vcf");
    assertThat(home.resolve("out/ipquery.vcf"))
        .content()
        .contains("Host name: " + Host.name(), "IP address: " + Host.addresses().get(0));
  }

  @Test
  void diagnosticsTellsOfTheDevice() throws IOException {
    Wpkg.run(
            "run",
            "--home",
            home,
            "--set=trust.unsigned-grants=observe",
            Packages.example("diagnostics", folder))
        .ok();
    assertThat(
            Shell.sh(
                    home,
                    "tar -xzOf out/diagnostics.tgz kernel.txt meminfo.txt processes.txt addresses.txt packages.txt disk.txt")
                .ok()
                .out())
        .contains(
            Host.kernel("osrelease"),
            "MemTotal",
            "dev.wpkg.cli.Main",
            Host.addresses().get(0),
            "bubblewrap",
            Shell.sh(home, "df --output=source / | tail -1").out().strip());
  }

  @Test
  void configChange() throws IOException {
    Json receipt = runWithScratchEtc(signed("config-change", "write:/etc/sensor"));
    assertThat(receipt.text("signer")).isEqualTo("operator");
    assertThat(etc.resolve("sensor/sensor.conf"))
        .hasSameBinaryContentAs(EXAMPLES.resolve("config-change/sensor.conf"));
  }

  @Test
  void timezone() throws IOException {
    runWithScratchEtc(signed("timezone", "write:/etc"));
    assertThat(Files.readSymbolicLink(etc.resolve("localtime")))
        .hasToString("/usr/share/zoneinfo/Europe/Helsinki");
  }

  @Test
  void rebootChange() throws IOException {
    String[] reboot = {
      "--set=reboot.boot-id-file=" + Files.writeString(folder.resolve("boot"), "first"),
      "--set=reboot.command=echo second > " + folder.resolve("boot")
    };
    assertThat(
            runWithScratchEtc(signed("reboot-change", "write:/etc/sysctl.d", "reboot"), reboot)
                .text("status"))
        .isEqualTo("rebooting");
    assertThat(etc.resolve("sysctl.d/60-swappiness.conf")).hasContent("vm.swappiness = 10");

    // No kernel has booted with that file, so the check must say what this one has.
    runWithScratchEtc(Packages.example("hello", folder), reboot);
    boolean inForce = Shell.run("cat", "/proc/sys/vm/swappiness").out().equals("10\n");
    assertThat(Receipt.parse(Shell.text(home.resolve("out/reboot-change.receipt.json"))).status())
        .isEqualTo(inForce ? Status.SUCCEEDED : Status.FAILED);
    assertThat(Files.exists(etc.resolve("sysctl.d"))).isEqualTo(inForce);
  }

  @Test
  void debInstallPutsARealDebIntoAScratchRoot() throws IOException {
    Path file = folder.resolve("deb-install.wpk");
    Path root = folder.resolve("root");
    Shell.run(EXAMPLES.resolve("deb-install/build"), "-o", file, "--key", trustedKey("host")).ok();
    Shell.sh(
            folder,
            "mkdir -p root/var/lib/dpkg/{info,updates} root/var/log; touch root/var/lib/dpkg/status; echo log=$PWD/dpkg.log > .dpkg.cfg")
        .ok();
    ProcessBuilder run = Wpkg.builder("run", "--home", home, file);
    run.environment()
        .putAll(
            Map.of(
                "DPKG_ROOT",
                root.toString(),
                "DPKG_FORCE",
                "not-root,bad-path",
                "HOME",
                folder.toString()));
    assertThat(Shell.run(run).ok().out()).contains("Setting up wpkg-greeting (1.0)");
    assertThat(root.resolve("usr/share/wpkg-greeting/greeting.txt"))
        .hasContent("Installed by wpkg.");
  }
}
