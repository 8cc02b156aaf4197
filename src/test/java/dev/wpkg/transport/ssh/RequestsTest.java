package dev.wpkg.transport.ssh;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.apache.sshd.sftp.common.SftpConstants.SSH_FXF_WRITE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;
import static org.junit.jupiter.api.Assertions.assertTimeoutPreemptively;

import dev.wpkg.daemon.Catalog;
import dev.wpkg.job.Device;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Requests that OpenSSH's clients and rsync would not send. */
class RequestsTest {
  @TempDir Path folder;
  private Device device;
  private ScriptedClient client;

  @BeforeEach
  void open() throws IOException {
    Home home = Home.at(folder.resolve("home"));
    device = Device.open(home, Settings.of(Catalog.settings()), Clock.systemUTC());
    client = new ScriptedClient(device);
  }

  @AfterEach
  void close() throws IOException {
    device.close();
  }

  @Test
  void aWildcardOfManyStarsOrBracesIsAnsweredAtOnce() throws IOException {
    Files.createFile(device.home().outbox().resolve("a".repeat(100)));
    for (String glob : List.of("*a".repeat(30), "{a,a}".repeat(45))) {
      assertTimeoutPreemptively(
          Duration.ofSeconds(10),
          () -> assertThat(client.view().expand("/out/" + glob + "b")).isEmpty());
    }
  }

  @Test
  void rsyncIsGivenEachFileOnceHoweverOftenItIsAskedFor() throws IOException {
    Files.createFile(device.home().outbox().resolve("a.txt"));
    RsyncRequest request =
        new RsyncRequest(true, false, List.of(), Collections.nCopies(3, "/out/*"));

    assertThat(new RsyncPull(client.view(), request, folder).prepare())
        .containsExactly("--copy-links", ".", "/wpkg/out/a.txt");
  }

  @Test
  void aRepeatedSecludedOptionLeavesRsyncNoPath() throws IOException {
    assertThat(ScriptedClient.rsyncOptions("--server -s", "rsync\0-s\0.\0/in\0\0".getBytes(UTF_8)))
        .isEmpty();
  }

  @Test
  void secludedArgumentsThatAreCutOffAreRefused() {
    assertThatIOException()
        .isThrownBy(
            () -> ScriptedClient.rsyncOptions("--server -s", "rsync\0.\0/in/a".getBytes(UTF_8)))
        .withMessageContaining("end early");
  }

  @Test
  void anUploadThatCannotBeKeptLeavesNoOtherOpen() throws IOException {
    SftpFiles files = new SftpFiles(client.view());
    files.open("/in/a.wpk", SSH_FXF_WRITE);
    files.open("/in/b.wpk", SSH_FXF_WRITE);
    Files.createFile(device.home().state().resolve("uploads/waiting"));

    assertThatIOException().isThrownBy(files::close);

    assertThat(client.station.uploads().isUploading(".wpk")).isFalse();
  }
}
