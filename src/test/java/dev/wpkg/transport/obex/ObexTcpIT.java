package dev.wpkg.transport.obex;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.bluetooth.Link;
import dev.wpkg.bluetooth.obex.FolderListing;
import dev.wpkg.bluetooth.obex.ObexClient;
import dev.wpkg.bluetooth.obex.Refusal;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.text.Json;
import java.io.IOException;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** OBEX over TCP and the OBEX folder of the built daemon, with obexftp and wpkg's own clients. */
class ObexTcpIT {
  private static final String AUTH = "%wpkg-auth: a-shared-secret-4711";

  @TempDir static Path folder;

  private static Daemon daemon;
  private static Path obex;
  private static int port;

  @BeforeAll
  static void start() throws IOException {
    daemon =
        Daemon.start(
            folder.resolve("home"),
            "obex.tcp-port=0",
            "trust.auth=a-shared-secret-4711",
            "limits.package=1M",
            "limits.idle=5s",
            "ftp.port=off",
            "ssh.port=off",
            "http.port=off");
    obex = daemon.home().resolve("obex");
    port = daemon.port("obex");
  }

  @AfterAll
  static void stop() {
    daemon.close();
  }

  @Test
  void aPushedPackageRunsOnlyIfItAuthenticatesItself() throws IOException {
    obexftp("-U none -H -S -p", Packages.script(folder.resolve("known.wpk"), "echo hello", AUTH));
    obexftp("-U none -H -S -p", Packages.script(folder.resolve("stranger.wpk"), "echo hello"));

    assertThat(daemon.receipt("known").source()).isEqualTo("obex");
    assertThat(daemon.reply("known.txt")).isEqualTo("hello\n");
    assertThat(daemon.receipt("stranger").error().code()).isEqualTo("unsigned");
  }

  @Test
  void obexftpPutsListsGetsAndDeletesInFolders() throws IOException {
    byte[] content = new byte[200_000];
    new Random(1).nextBytes(content);
    Path file = Files.write(folder.resolve("R&D.bin"), content);

    obexftp("-C logs -p", file);
    Files.delete(file);
    assertThat(obexftp("-c logs -l"))
        .contains("<parent-folder/>", "<file name=\"R&amp;D.bin\" size=\"200000\"");
    obexftp("-c logs -g", "R&D.bin");
    assertThat(file).hasBinaryContent(content);
    assertThat(obexftp("-k logs")).contains("failed");
    obexftp("-c logs -k", "R&D.bin");
    obexftp("-k logs");

    assertThat(obex.resolve("logs")).doesNotExist();
  }

  @Test
  void anOversizedPackageIsRefusedWithAReceipt() throws IOException {
    assertThat(obexftp("-U none -H -S -p", Packages.large(folder.resolve("large.wpk"), 2 << 20)))
        .contains("failed");

    assertThat(daemon.receipt("large").error().code()).isEqualTo("too-large");
  }

  @Test
  void sendersAtOnceAllGetThrough() throws IOException {
    for (int i = 0; i < 6; i++) {
      Packages.script(folder.resolve("crowd" + i + ".wpk"), "echo " + i, AUTH);
    }

    Shell.sh(folder, "for f in crowd?.wpk; do obexftp -n 127.0.0.1:$1 -p $f & done; wait", port);

    for (int i = 0; i < 6; i++) {
      assertThat(daemon.receipt("crowd" + i).status()).isEqualTo(Status.SUCCEEDED);
      assertThat(daemon.reply("crowd" + i + ".txt")).isEqualTo(i + "\n");
    }
  }

  @Test
  void noNameOrLinkLeadsOutOfTheFolderOrToAnotherSendersPackage() throws IOException {
    Path inner = Files.createDirectory(obex.resolve("inner"));
    Files.createSymbolicLink(inner.resolve("etc"), daemon.etc());
    Files.createSymbolicLink(inner.resolve("settings"), daemon.etc().resolve("wpkg.properties"));
    Files.writeString(inner.resolve("theirs.wpk.part"), "half a package");
    Path file = Files.writeString(folder.resolve("planted"), "x");

    obexftp("-S -o ../in/planted.wpk -p", file);
    try (ObexClient client = ObexClient.connect(Link.over(connect()), true)) {
      assertThatThrownBy(() -> client.enter("..", false)).isInstanceOf(Refusal.class);
      client.enter("inner", false);
      assertThat(FolderListing.read(client.getDefault(FolderListing.TYPE))).isEmpty();
      for (String name :
          List.of(
              "etc", "settings", "theirs.wpk.part", "../../etc", "/etc", "etc/wpkg.properties")) {
        assertThatThrownBy(() -> client.enter(name, true)).as(name).isInstanceOf(Refusal.class);
        assertThatThrownBy(() -> client.get(name, OutputStream.nullOutputStream()))
            .as(name)
            .isInstanceOf(Refusal.class);
        assertThatThrownBy(() -> client.push(file, name, "text/plain"))
            .as(name)
            .isInstanceOf(Refusal.class);
        assertThatThrownBy(() -> client.delete(name)).as(name).isInstanceOf(Refusal.class);
      }
    }

    assertThat(daemon.log()).contains("no slash").doesNotContain("planted.wpk: received");
    assertThat(Folders.list(inner)).hasSize(3);
  }

  @Test
  void aStrayRequestGarbageOrSilenceWithinAPutIsNotItsEnd() throws IOException {
    String start =
        "80000710000400" + "020019" + "01000f" + "0078002e00770070006b0000" + "480007" + "1f8b0800";
    for (String next : List.of("830003", "82000601ffff", "")) {
      try (Socket socket = connect()) {
        socket.getOutputStream().write(HexFormat.of().parseHex(start + next));
        String answers =
            HexFormat.of()
                .formatHex(
                    next.startsWith("83")
                        ? socket.getInputStream().readNBytes(11)
                        : socket.getInputStream().readAllBytes());
        assertThat(answers)
            .isEqualTo("a0000710007fff" + "900003" + (next.startsWith("83") ? "c0" : ""));
      }
    }

    daemon.logged("silent for 5s");
    assertThat(daemon.log()).doesNotContain(" x.wpk: received");
  }

  @Test
  void anotherProgramsPackageIsUnauthenticatedAndItsOriginMayOnlyNameAPhone() throws IOException {
    Files.writeString(obex.resolve("dropped.wpk.origin"), "obex://00:11:22:33:44:55/\n");
    Files.writeString(obex.resolve("leak.wpk.origin"), "ftp://127.0.0.1:1/\n");
    Files.copy(
        Packages.script(folder.resolve("dropped.wpk"), "echo hello"), obex.resolve("dropped.wpk"));
    Files.copy(Packages.script(folder.resolve("leak.wpk"), "echo hello"), obex.resolve("leak.wpk"));

    assertThat(daemon.receipt("dropped").error().code()).isEqualTo("unsigned");
    daemon.logged("ignored leak.wpk.origin");
    daemon.logged("obex://00:11:22:33:44:55/");
    assertThat(daemon.log()).doesNotContain("ftp://127.0.0.1:1");
  }

  @Test
  void theCommandsPutBrowseAndGet() throws IOException {
    String device = "tcp://127.0.0.1:" + port;
    Path file = Files.writeString(folder.resolve("état 1.txt"), "text");

    daemon.wpkg("obexput", device, file, "--folder", "a/b").ok();
    Json listing =
        daemon.wpkg("obexbrowser", device, "--json", "cd a/b", "mkdir c", "rm c", "ls").ok().json();
    assertThat(listing.list("entries", Json.class))
        .singleElement()
        .satisfies(
            entry -> {
              assertThat(entry.text("name")).isEqualTo("état 1.txt");
              assertThat(entry.number("size")).isEqualTo(4);
            });
    assertThat(daemon.wpkg("obexget", device, "a/b/état 1.txt", "-o", "-").ok().out())
        .isEqualTo("text");
    assertThat(daemon.wpkg("obexget", device).ok().out()).contains("BEGIN:VCARD", "test-device");

    Shell.Result missing = daemon.wpkg("obexget", device, "a/none", "-o", file);
    assertThat(missing.exitCode()).isOne();
    assertThat(missing.err()).contains("there is no none here");
    assertThat(file).hasContent("text");
  }

  private static Socket connect() throws IOException {
    Socket socket = new Socket(InetAddress.getLoopbackAddress(), port);
    socket.setSoTimeout(60_000);
    return socket;
  }

  /** Returns all that obexftp prints; its exit code is 255 on success too. */
  private static String obexftp(String options, Object... names) {
    return Shell.sh(folder, "obexftp -n 127.0.0.1:" + port + " " + options + " \"$@\"", names)
        .all();
  }
}
