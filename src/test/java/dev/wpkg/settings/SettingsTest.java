package dev.wpkg.settings;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.wpkg.daemon.Catalog;
import dev.wpkg.format.Requirement;
import dev.wpkg.os.Folders;
import dev.wpkg.os.Host;
import dev.wpkg.transport.ftp.FtpSettings;
import dev.wpkg.trust.TrustSettings;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SettingsTest {
  @TempDir Path folder;

  private Settings load(String file, Map<String, String> environment, String... overrides)
      throws IOException {
    return Settings.load(
        Catalog.settings(),
        Files.writeString(folder.resolve("wpkg.properties"), file),
        environment,
        List.of(overrides));
  }

  @Test
  void theEnvironmentOverridesTheFileAndSetOverridesBoth() throws IOException {
    assertThat(load("ftp.port = 1", Map.of()).get(FtpSettings.PORT)).contains(1);
    assertThat(load("ftp.port = 1", Map.of("WPKG_FTP_PORT", "2")).get(FtpSettings.PORT))
        .contains(2);
    assertThat(
            load("ftp.port = 1", Map.of("WPKG_FTP_PORT", "2"), "ftp.port=off")
                .get(FtpSettings.PORT))
        .isEmpty();
  }

  @Test
  void anUnknownKeyNamesItsLineAndTheNearestKey() {
    assertThatThrownBy(() -> load("# comment\nftp.prot=21", Map.of()))
        .isInstanceOf(UsageException.class)
        .hasMessageContaining("line 2")
        .hasMessageContaining("Did you mean ftp.port?");
  }

  @Test
  void aJobsVariablesAreNotSettings() throws IOException {
    assertThat(load("", Map.of("WPKG_OUTDIR", "/x", "WPKG_FTP_PORTAL", "y")).get(FtpSettings.PORT))
        .contains(2121);
  }

  @Test
  void aBadValueIsShownUnlessItMayBeASecret() {
    assertThatThrownBy(() -> load("limits.package=big", Map.of()))
        .hasMessageContaining("such as 512K")
        .hasMessageContaining("\"big\"");
    assertThatThrownBy(() -> load("reply.copy-to=ftp:/u:hunter2@h", Map.of()))
        .hasMessageContaining("reply.copy-to")
        .hasMessageNotContaining("hunter2");
  }

  @ParameterizedTest
  @ValueSource(strings = {"UTF-8", "UTF-16", "x-UTF-16LE-BOM", "windows-1252"})
  void aFileSavedOnWindowsReadsTheSame(String charset) throws IOException {
    Path file =
        Files.write(
            folder.resolve("saved"),
            "device.fact.site = Jyväskylä \r\nftp.password=a\\b#c\r\n"
                .getBytes(Charset.forName(charset)));
    Settings settings =
        Settings.load(Catalog.settings(), file, Map.of("WPKG_DEVICE_FACT_RACK", "7"), List.of());
    assertThat(Facts.of(settings).all())
        .containsEntry("site", "Jyväskylä")
        .containsEntry("rack", "7");
    assertThat(settings.get(FtpSettings.PASSWORD)).contains("a\\b#c");
  }

  @ParameterizedTest
  @ValueSource(strings = {"\"Oulu\"", "'Oulu'", "\u00a0'Oulu'\u00a0", "“Oulu”"})
  void quotesAroundAValueDoNotCount(String oulu) throws IOException {
    Settings settings =
        load(
            "device.fact.site = %s\nftp.port = \"21\"\nreply.roots = \"/a\", \"/b\""
                .formatted(oulu),
            Map.of("WPKG_DEVICE_FACT_RACK", "\"7\""));

    assertThat(Facts.of(settings).all()).containsEntry("site", "Oulu").containsEntry("rack", "7");
    assertThat(new Requirement("site", "\"Oulu\"").glob()).isEqualTo("Oulu");
    assertThat(settings.get(FtpSettings.PORT)).contains(21);
    assertThat(settings.get(TrustSettings.REPLY_ROOTS))
        .containsExactly(Path.of("/a"), Path.of("/b"));
    assertThat(settings.warnings()).isEmpty();
  }

  @Test
  void whatMayBeMeantIsKeptWithAWarningThatShowsNoValue() throws IOException {
    Path file =
        Files.writeString(
            folder.resolve("saved"),
            """
            ftp.password = "hunter2"
            reboot.command = "/opt/my tools/reboot"
            device.fact.site = Oulu # north
            device.fact.town = Jyv\\u00e4skyl\\u00e4
            device.fact.city = Москва
            # Комментарий
            """,
            Charset.forName("windows-1251"));

    Settings settings = Settings.load(Catalog.settings(), file, Map.of(), List.of());

    assertThat(settings.get(FtpSettings.PASSWORD)).contains("\"hunter2\"");
    assertThat(Facts.of(settings).all()).containsEntry("site", "Oulu # north");
    assertThat(settings.warnings())
        .noneMatch(warning -> warning.contains("hunter2"))
        .satisfiesExactly(
            warning -> assertThat(warning).contains("line 1", "quotes are part of ftp.password"),
            warning -> assertThat(warning).contains("line 2", "quotes are part of reboot.command"),
            warning -> assertThat(warning).contains("line 3", "part of the value"),
            warning -> assertThat(warning).contains("line 4", "no escape"),
            warning -> assertThat(warning).contains("line 5", "read as Windows-1252"));
  }

  @Test
  void aGeneratedSecretIsPrivateAndStays() throws IOException {
    Home home = Home.at(folder);
    home.create();
    String secret = new Secrets(home, load("", Map.of())).get(FtpSettings.PASSWORD);
    assertThat(secret)
        .hasSize(32)
        .isEqualTo(new Secrets(home, load("", Map.of())).get(FtpSettings.PASSWORD));
    assertThat(Files.getPosixFilePermissions(home.etc().resolve("ftp.password")))
        .isEqualTo(PosixFilePermissions.fromString("rw-------"));
  }

  @Test
  void aSharedFolderThatIsALinkIsRefused() throws IOException {
    Path top =
        Files.createSymbolicLink(
            folder.resolve("wpkgd"), Files.createDirectory(folder.resolve("elsewhere")));
    Home home = sharedHome(top, folder.resolve("obex"));
    assertThatThrownBy(home::create)
        .isInstanceOf(UsageException.class)
        .hasMessageContaining("is a link");
    assertThat(folder.resolve("elsewhere")).isEmptyDirectory();
  }

  @Test
  void onlyRootMovesAnotherUsersFolderAsideAndNeverItsOwn() throws IOException {
    Path top = folder.resolve("tmp/wpkgd");
    Home home = sharedHome(top, folder.resolve("obex"));
    home.create();
    Files.createFile(home.inbox().resolve("planted.wpk"));
    Path own = Files.createFile(home.obex().resolve("own"));
    boolean root = Host.uid() == 0;
    if (root) {
      Files.setAttribute(top, "unix:uid", 4711);
    }

    home.reclaim();
    home.create();

    assertThat(own).exists();
    assertThat(Folders.list(home.inbox())).hasSize(root ? 0 : 1);
    assertThat(Folders.list(top.getParent()))
        .hasSize(root ? 2 : 1)
        .anyMatch(kept -> Files.exists(kept.resolve("in/planted.wpk")));
  }

  @Test
  void aSharedFolderOfAnotherUserIsRefused() throws IOException {
    Path foreign = Path.of("/usr/share");
    if (Host.uid() == 0) {
      foreign = Files.setAttribute(Files.createDirectory(folder.resolve("obex")), "unix:uid", 4711);
    }
    Home home = sharedHome(folder, foreign);
    assertThatThrownBy(home::create)
        .isInstanceOf(UsageException.class)
        .hasMessageContaining("belongs to");
  }

  private Home sharedHome(Path top, Path obex) {
    return new Home(
        top.resolve("in"),
        top.resolve("out"),
        obex,
        folder.resolve("etc"),
        folder.resolve("state"),
        true);
  }
}
