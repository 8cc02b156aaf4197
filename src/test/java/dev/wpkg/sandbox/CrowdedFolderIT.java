package dev.wpkg.sandbox;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.testing.Wpkg;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Folders with more names than fit in the heap, which is made small to keep them few. */
class CrowdedFolderIT {
  private static final int FILES = 20_000;
  private static final String FILL = "seq -f %0250.0f " + FILES + " | xargs touch";

  @TempDir Path folder;
  private Path data;

  @BeforeEach
  void prepare() throws IOException {
    data = Files.createDirectory(folder.resolve("data")).toRealPath();
  }

  @Test
  void allThatAScriptCreatesIsCountedAndUndone() throws IOException {
    Receipt receipt = run("cd " + data + "; mkdir new; cd new; " + FILL + "; exit 1");

    assertThat(receipt.status()).isEqualTo(Status.FAILED);
    assertThat(receipt.rolledBack()).isTrue();
    assertThat(receipt.changeCount()).isEqualTo(FILES + 1);
    assertThat(receipt.changes()).map(Receipt.Changed::path).isSorted();
    assertThat(data).isEmptyDirectory();
  }

  @Test
  void aGrantedFolderThatCouldNotBeUndoneIsRejected() throws IOException {
    Shell.sh(data, FILL).ok();

    Receipt receipt = run("touch " + data + "/ran");

    assertThat(receipt.error().code()).isEqualTo("cannot-undo");
    assertThat(receipt.error().message()).contains(data.toString(), "raise -Xmx");
    assertThat(data.resolve("ran")).doesNotExist();
  }

  private Receipt run(String script) throws IOException {
    ProcessBuilder command =
        Wpkg.builder(
            "run",
            Packages.script(folder.resolve("crowd.wpk"), script, "%wpkg-needs: write:" + data),
            "--json",
            "--home=" + folder.resolve("home"),
            "--set=trust.unsigned-grants=write:" + data);
    command.environment().merge("WPKG_JAVA_OPTS", " -Xmx10m", String::concat);
    Shell.Result result = Shell.run(command);
    assertThat(result.out()).as(result.toString()).startsWith("{");
    return Receipt.parse(result.out());
  }
}
