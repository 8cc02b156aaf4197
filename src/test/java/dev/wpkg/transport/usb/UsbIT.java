package dev.wpkg.transport.usb;

import static java.nio.file.StandardCopyOption.REPLACE_EXISTING;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.job.Receipt;
import dev.wpkg.job.Status;
import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Pattern;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Sticks as plain folders that are moved under usb.media and away again. */
class UsbIT {
  private static final String AUTH = "%wpkg-auth: open-sesame";

  @TempDir static Path scratch;
  private static Daemon daemon;
  private static Path media;
  private static Path led;

  private Path stick;
  private Path plugged;

  @BeforeAll
  static void start() throws IOException {
    led = Files.createDirectory(scratch.resolve("led"));
    Files.writeString(led.resolve("max_brightness"), "255\n");
    Files.writeString(led.resolve("trigger"), "none\n");
    daemon =
        Daemon.start(
            scratch.resolve("home"),
            "trust.auth=open-sesame",
            "limits.package=1M",
            // Neither a rescan nor a retry may stand in for an event.
            "usb.rescan=1h",
            "reply.retry-first=1h",
            "reply.retry-longest=1h",
            "usb.led=" + led,
            "usb.signal-command=echo $WPKG_SIGNAL >> " + scratch.resolve("signals"));
    media = daemon.home().resolve("media");
  }

  @AfterAll
  static void stop() {
    daemon.close();
  }

  @BeforeEach
  void makeStick() throws IOException {
    stick = Files.createTempDirectory(scratch, "stick");
    Files.createDirectories(stick.resolve("wpkgd/in"));
    plugged = media.resolve(stick.getFileName());
    Files.writeString(scratch.resolve("signals"), "");
  }

  @AfterEach
  void pullStick() throws IOException {
    if (Files.exists(plugged)) {
      pull();
    }
  }

  @Test
  void packagesRunInNameOrderOnceAndStayOnTheStick() throws IOException {
    Shell.sh(stick, "rm -r wpkgd; mkdir -p WPKGD/In WPKGD/OUT; echo mac > WPKGD/In/._b.wpk").ok();
    put("WPKGD/In/B.WPK", "echo second");
    put("WPKGD/In/a.wpk", "echo first; echo x > \"$WPKG_OUTDIR/12:30.log\"");
    plugged = media.resolve("pi/MY STICK");

    assertThat(plug()).isEqualTo("done");

    assertThat(names("WPKGD/OUT"))
        .containsExactlyInAnyOrder(
            "a.test-device.txt",
            "a.12_30.test-device.log",
            "a.test-device.receipt.json",
            "B.test-device.txt",
            "B.test-device.receipt.json");
    assertThat(plugged.resolve("WPKGD/OUT/B.test-device.txt")).hasContent("second");
    assertThat(receipt("WPKGD/OUT/a").source()).isEqualTo("usb");
    assertThat(names("WPKGD/In")).containsExactly("._b.wpk", "B.WPK", "a.wpk");
    assertThat(signals()).containsExactly("busy", "done");
    assertThat(led.resolve("brightness")).hasContent("255");
    pull();
    assertThat(led.resolve("brightness")).hasContent("0");
    assertThat(plug()).isEqualTo("done");
    assertThat(received()).containsExactly("a.wpk", "B.WPK");
  }

  @Test
  void aDeletedReceiptOrAChangedPackageRunsAgainAndAnotherDevicesReceiptDoesNotCount()
      throws IOException {
    put("wpkgd/in/again.wpk", "echo one");
    plug();
    pull();
    Shell.sh(stick, "sed -i s/test-device/other/ wpkgd/again.test-device.receipt.json").ok();
    plug();
    pull();
    Shell.sh(stick, "rm wpkgd/*.json").ok();
    plug();
    pull();
    put("wpkgd/in/again.wpk", "echo two");
    plug();

    assertThat(received()).hasSize(4);
    assertThat(plugged.resolve("wpkgd/again~2.test-device.txt")).hasContent("one");
    assertThat(plugged.resolve("wpkgd/again.test-device.txt")).hasContent("two");
  }

  @Test
  void aSecondDeliveryThatFailsLeavesTheReceiptSoNothingRunsTwice() throws IOException {
    Files.createDirectories(stick.resolve("wpkgd/blocked.test-device.txt/in-the-way"));
    Files.move(
        Packages.script(
            scratch.resolve("draft"), "echo once", AUTH, "%wpkg-reply: usb://wpkgd/blocked.txt"),
        stick.resolve("wpkgd/in/twice.wpk"));

    assertThat(plug()).isEqualTo("failed");
    Files.move(
        Packages.script(scratch.resolve("draft"), "true", AUTH),
        plugged.resolve("wpkgd/in/later.wpk"));
    daemon.until(
        "another delivery succeeds",
        () -> Files.exists(plugged.resolve("wpkgd/later.test-device.receipt.json")));
    assertThat(outcome()).as("not busy with the blocked one").isEqualTo("failed");
    pull();
    Folders.delete(stick.resolve("wpkgd/blocked.test-device.txt"));
    assertThat(plug()).isEqualTo("done");

    assertThat(received()).containsExactly("twice.wpk", "later.wpk");
  }

  @Test
  void aReceiptOfMillionsOfValuesIsNoReceipt() throws IOException {
    put("wpkgd/in/bomb.wpk", "true");
    Files.writeString(
        stick.resolve("wpkgd/bomb.test-device.receipt.json"),
        "{\"a\":[" + "{},".repeat(2_790_000) + "{}]}");

    assertThat(plug()).isEqualTo("done");
    assertThat(receipt("wpkgd/bomb").status()).isEqualTo(Status.SUCCEEDED);
  }

  @Test
  void aStrangersOrOversizedPackageIsRejectedAndSignalled() throws IOException {
    Path in = stick.resolve("wpkgd/in");
    Files.move(
        Packages.script(scratch.resolve("stranger.wpk"), "true"), in.resolve("stranger.wpk"));
    Files.write(in.resolve("huge.wpk"), new byte[2 << 20]);

    assertThat(plug()).isEqualTo("failed");

    assertThat(receipt("wpkgd/stranger").summary()).contains("rejected", "not signed");
    assertThat(receipt("wpkgd/huge").error().code()).isEqualTo("too-large");
    assertThat(led.resolve("trigger")).hasContent("timer");
    assertThat(led.resolve("delay_on")).hasContent("80");
  }

  @Test
  void theReplyWaitsForThatVeryStickAcrossARestart() throws IOException {
    put("wpkgd/in/slow.wpk", "sleep 1; echo late");
    insert();
    daemon.logged("slow.wpk: running");
    pull();
    assertThat(daemon.receipt("slow").status()).isEqualTo(Status.SUCCEEDED);
    Path first = stick;
    stick = Files.createDirectories(scratch.resolve("other/wpkgd")).getParent();
    assertThat(plug()).isEqualTo("done");
    assertThat(names("wpkgd")).isEmpty();
    pull();
    daemon.kill();

    stick = first;
    insert();
    daemon.start();

    assertThat(outcome()).isEqualTo("done");
    assertThat(plugged.resolve("wpkgd/slow.test-device.txt")).hasContent("late");
    assertThat(received()).containsExactly("slow.wpk");
  }

  @Test
  void aStickThatTakesNoReplyFailsAndGetsItLater() throws IOException {
    put("wpkgd/in/stuck.wpk", "echo kept");
    Path obstacle = Files.createDirectories(stick.resolve("wpkgd/stuck.test-device.txt/inside"));

    assertThat(plug()).isEqualTo("failed");
    assertThat(names("wpkgd")).containsExactly("in", "stuck.test-device.txt");
    pull();
    Folders.delete(obstacle.getParent());

    assertThat(plug()).isEqualTo("done");
    assertThat(plugged.resolve("wpkgd/stuck.test-device.txt")).hasContent("kept");
    assertThat(received()).containsExactly("stuck.wpk");
  }

  @Test
  void linksAndPipesOnTheStickAreNotFollowed() throws IOException {
    Path outside = Files.createDirectory(scratch.resolve("outside"));
    Packages.script(scratch.resolve("private.wpk"), "true", AUTH);
    Files.writeString(outside.resolve("precious"), "untouched");
    put("wpkgd/in/honest.wpk", "echo reply");
    Shell.sh(
            stick.resolve("wpkgd"),
            """
            ln -s "$1" out; ln -s "$1/../private.wpk" in/link.wpk; ln -s "$1/precious" honest.test-device.txt
            mkfifo in/pipe.wpk pipe.test-device.receipt.json; echo '{' > junk.test-device.receipt.json
            """,
            outside)
        .ok();

    assertThat(plug()).isEqualTo("done");

    assertThat(received()).containsExactly("honest.wpk");
    assertThat(Folders.list(outside)).hasSize(1);
    assertThat(outside.resolve("precious")).hasContent("untouched");
    assertThat(plugged.resolve("wpkgd/honest.test-device.txt")).hasContent("reply");
  }

  @Test
  void twoPackagesOfOneStemEachKeepTheirReceipt() throws IOException {
    put("wpkgd/in/twin.wpk", "echo tar");
    put("wpkgd/in/twin.wpk.zip", "echo zip");
    plug();
    pull();
    plug();

    assertThat(received()).containsExactly("twin.wpk", "twin.wpk.zip");
    assertThat(plugged.resolve("wpkgd/twin~2.test-device.txt")).hasContent("zip");
  }

  @Test
  void aPackageCopiedOntoAStickThatIsInRunsWhenItIsWhole() throws IOException {
    byte[] bytes = Files.readAllBytes(Packages.script(scratch.resolve("copy.wpk"), "true", AUTH));
    plug();

    try (OutputStream out = Files.newOutputStream(plugged.resolve("wpkgd/in/copy.wpk"))) {
      out.write(bytes, 0, 20);
      daemon.until("it has seen the half", () -> signals().contains("busy"));
      out.write(bytes, 20, bytes.length - 20);
    }

    assertThat(daemon.receipt("copy").status()).isEqualTo(Status.SUCCEEDED);
    assertThat(received()).containsExactly("copy.wpk");
  }

  @Test
  void usbAddressesWaitForAStickWithAWpkgdFolder() throws IOException {
    Path holiday = Files.createDirectories(media.resolve("HOLIDAY"));
    daemon.run(Packages.script(scratch.resolve("to.wpk"), "echo a", "%wpkg-reply: usb://x/y/"));
    daemon.run(Packages.script(scratch.resolve("as.wpk"), "echo b", "%wpkg-reply: usb://x/b.log"));
    daemon.run(Packages.script(scratch.resolve("in.wpk"), "true", "%wpkg-reply: usb://wpkgd/IN/"));
    Files.writeString(daemon.outbox().resolve("log.csv"), "c");
    Files.writeString(daemon.outbox().resolve("log.csv.origin"), "usb://x/y/\n");

    plug();

    daemon.until(
        "the file is there", () -> Files.exists(plugged.resolve("x/y/log.test-device.csv")));
    daemon.logged("could run as a package");
    assertThat(plugged.resolve("x/y/to.test-device.txt")).hasContent("a");
    assertThat(plugged.resolve("x/b.test-device.log")).hasContent("b");
    assertThat(receipt("x/y/to").source()).isEqualTo("inbox");
    assertThat(holiday).isEmptyDirectory();
    assertThat(names("wpkgd/in")).isEmpty();
  }

  @Test
  void aStickWithTooManyPackagesIsRefusedWhole() throws IOException {
    Shell.sh(stick, "touch wpkgd/in/{0..1000}.wpk").ok();

    assertThat(plug()).isEqualTo("failed");

    assertThat(daemon.log()).contains("expected at most 1000 packages in wpkgd/in, found 1001");
    assertThat(received()).isEmpty();
  }

  private void put(String path, String script) throws IOException {
    Files.move(
        Packages.script(scratch.resolve("draft"), script, AUTH),
        stick.resolve(path),
        REPLACE_EXISTING);
  }

  private void insert() throws IOException {
    Files.writeString(scratch.resolve("signals"), "");
    Files.createDirectories(plugged.getParent());
    Files.move(stick, plugged);
  }

  private String plug() throws IOException {
    insert();
    return outcome();
  }

  private String outcome() {
    daemon.until("the stick is safe to pull", () -> signal().matches("done|failed"));
    return signal();
  }

  private void pull() throws IOException {
    Files.move(plugged, stick);
    daemon.until("the signal ends", () -> signal().equals("idle"));
  }

  private static List<String> signals() {
    return Shell.text(scratch.resolve("signals")).lines().toList();
  }

  private static String signal() {
    return signals().stream().reduce("", (earlier, later) -> later);
  }

  private List<String> received() {
    return Pattern.compile("(\\S+): received by usb from " + Pattern.quote(plugged.toString()))
        .matcher(daemon.log())
        .results()
        .map(line -> line.group(1))
        .toList();
  }

  private List<String> names(String folder) throws IOException {
    return Folders.list(plugged.resolve(folder)).stream().map(Folders::name).toList();
  }

  private Receipt receipt(String stem) {
    return Receipt.parse(Shell.text(plugged.resolve(stem + ".test-device.receipt.json")));
  }
}
