package dev.wpkg.job;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.daemon.Catalog;
import dev.wpkg.format.PackageName;
import dev.wpkg.os.Threads;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.testing.Fingerprint;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.trust.Sender;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/**
 * A device in this process, whose unsigned packages may have any grant below its scratch folder.
 */
final class ScratchDevice implements AutoCloseable {
  final Path top;
  final Device device;

  ScratchDevice(Path folder, String... settings) throws IOException {
    top = Files.createDirectories(folder).toRealPath();
    List<String> all =
        new ArrayList<>(
            List.of(
                "trust.unsigned-grants=write:"
                    + top
                    + ", read:/, service:app*, observe, device:/dev",
                "service.command=" + services(top)));
    all.addAll(List.of(settings));
    device =
        Device.open(
            Home.at(top.resolve("home")),
            Settings.of(Catalog.settings(), all.toArray(String[]::new)),
            Clock.systemUTC());
  }

  /**
   * Makes a service manager that writes each call to {@code calls}. A service runs while it has a
   * file in {@code running}, which holds the settings that it read at its start, and it does not
   * start on settings that say "broken".
   */
  static Path services(Path top) throws IOException {
    Path program = top.resolve("service");
    Files.createDirectories(top.resolve("running"));
    Files.writeString(
        program,
        """
        #!/bin/sh
        cd "${0%/*}"
        [ "$1" = is-active ] || echo "$1 $2" >> calls
        case $1 in
          is-active) test -e "running/$2" ;;
          stop) rm -f "running/$2" ;;
          *) if grep -qs broken data/app/conf; then rm -f "running/$2"; echo 'conf:1: syntax error'; exit 1; fi
             cat data/app/conf > "running/$2" 2> /dev/null || : ;;
        esac
        """);
    Files.setAttribute(program, "unix:mode", 0755);
    return program;
  }

  /** In a manifest, {@code @@} stands for the scratch folder. */
  Path pack(String manifest) throws IOException {
    Path folder = Files.createTempDirectory(top, "source");
    Files.writeString(folder.resolve("wpkg.pif"), manifest.replace("@@", top.toString()));
    return Packages.tar(folder, folder.resolveSibling(folder.getFileName() + ".wpk"));
  }

  static String manifest(String needs, String script, String... tags) {
    return "%wpkg-version: 3\n%wpkg-needs: "
        + needs
        + "\n"
        + String.join("\n", tags)
        + "\n%wpkg-prepare:\n"
        + script
        + "\n";
  }

  Receipt run(String needs, String script, String... tags) throws IOException {
    return run(pack(manifest(needs, script, tags)));
  }

  Receipt run(Path file) throws IOException {
    return device.localRuns().run(arrival(), file).receipt();
  }

  /**
   * Starts a job, and returns once its script has reached {@code pause}, where it waits for {@link
   * #resume}.
   */
  CompletableFuture<Receipt> runUntilPaused(String needs, String script, String... tags)
      throws IOException {
    Path file =
        pack(
            manifest(
                needs,
                "pause() { echo paused; until [ -e /wpkg/package/go ]; do sleep 0.02; done; }\n"
                    + script,
                tags));
    CompletableFuture<Receipt> receipt = new CompletableFuture<>();
    CompletableFuture<Boolean> paused = new CompletableFuture<>();
    try (Events.Subscription unused =
        device
            .events()
            .subscribe(
                event -> {
                  if (event instanceof JobEvent.Output) {
                    paused.complete(true);
                  }
                })) {
      Threads.start(
          "job",
          () -> {
            try {
              receipt.complete(run(file));
            } catch (IOException | RuntimeException e) {
              receipt.completeExceptionally(e);
            }
            paused.complete(false);
          });
      assertThat(paused.join()).as("it paused: %s", receipt.getNow(null)).isTrue();
    }
    return receipt;
  }

  void resume() throws IOException {
    sh("for job in home/state/work/*; do touch $job/box/package/go; done");
  }

  Receipt revert(Receipt receipt) throws IOException {
    return device.localRuns().revert(arrival(), receipt.job()).receipt();
  }

  String output(Receipt receipt) {
    assertThat(receipt.status()).as("%s", receipt).isEqualTo(Status.SUCCEEDED);
    return device.history().reply(receipt, "a.txt").map(Shell::text).orElse("").strip();
  }

  static Arrival arrival() {
    return new Arrival(PackageName.parse("a.wpk").orElseThrow(), new Sender("run", true, ""));
  }

  String sh(String script) throws IOException {
    return Fingerprint.sh(top, "set -e; umask 022\n" + script).strip();
  }

  List<String> data() throws IOException {
    return Fingerprint.of(top.resolve("data"));
  }

  static void assertFailed(Receipt receipt, String code, String... words) {
    assertThat(receipt.error()).as("%s", receipt).isNotNull();
    assertThat(receipt.error().code()).as("%s", receipt).isEqualTo(code);
    for (String word : words) {
      assertThat(receipt.error().message()).contains(word);
    }
  }

  @Override
  public void close() throws IOException {
    device.close();
  }
}
