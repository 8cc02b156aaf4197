package dev.wpkg.bench;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.concurrent.Callable;
import java.util.stream.Stream;

/**
 * Mender's client in standalone mode, with its state in a scratch folder. Each install is a cold
 * command.
 */
final class Mender {
  private final Path folder;

  Mender(Path folder) throws IOException {
    this.folder = Files.createDirectory(folder);
    Shell.sh(
            folder,
            """
        mkdir data installed; echo device_type=bench > data/device_type; echo '{}' > unsigned.conf
        openssl ecparam -genkey -name prime256v1 -noout -out key; openssl ec -in key -pubout -out key.pub
        echo "{\\"ArtifactVerifyKey\\": \\"$PWD/key.pub\\"}" > signed.conf""")
        .ok();
  }

  /** An unsigned artifact for the script module. */
  Callable<Double> script(String line) {
    Shell.sh(
            folder,
            "printf '#!/bin/sh\\n%s\\n' \"$1\" > script; mender-artifact write module-image -T script -t bench -n script -f script -o script.mender",
            line)
        .ok();
    return () -> install("unsigned.conf", "script.mender");
  }

  /** A signed artifact for the single-file module, which puts the file in place durably. */
  Callable<Double> singleFile(Path payload) {
    Shell.sh(
            folder,
            """
        echo "$PWD/installed" > dest_dir; basename "$1" > filename; echo 644 > permissions
        mender-artifact write module-image -T single-file -t bench -n file -k key -f dest_dir -f filename -f permissions -f "$1" -o file.mender""",
            payload)
        .ok();
    return () -> {
      Files.deleteIfExists(folder.resolve("installed").resolve(payload.getFileName()));
      double time = install("signed.conf", "file.mender");
      assertThat(
              Files.mismatch(payload, folder.resolve("installed").resolve(payload.getFileName())))
          .isEqualTo(-1);
      Timing.command(mender("signed.conf", "commit"));
      return time;
    };
  }

  private double install(String configuration, String artifact) throws Exception {
    return Timing.command(mender(configuration, "install", folder.resolve(artifact)));
  }

  private ProcessBuilder mender(String configuration, Object... arguments) {
    Path file = folder.resolve(configuration);
    return Shell.builder(
        Stream.concat(
                Stream.of(
                    "mender", "--no-syslog", "-c", file, "-b", file, "-d", folder.resolve("data")),
                Arrays.stream(arguments))
            .toArray());
  }
}
