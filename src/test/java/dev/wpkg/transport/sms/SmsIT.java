package dev.wpkg.transport.sms;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.os.Folders;
import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.Shell;
import dev.wpkg.transport.sms.SimulatedModem.Sent;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The gateway with real gammu and a simulated modem. Each run of gammu takes a few seconds. */
class SmsIT {
  private static final String OWNER = "+358401234567";
  private static final String LONG = "All is well. ".repeat(20).strip();

  @TempDir Path folder;
  private SimulatedModem modem;
  private Daemon daemon;

  @BeforeEach
  void prepare() throws IOException {
    modem = new SimulatedModem(folder.resolve("modem"));
    daemon =
        new Daemon(
            folder.resolve("home"),
            "ssh.port=off",
            "http.port=off",
            "ftp.port=off",
            "sms.device=" + modem.tty(),
            "sms.allow=00358 40 123-4567",
            "sms.interval=2s",
            "trust.auth=secret");
    Path key = Packages.key(folder.resolve("ops"));
    daemon.trust(key);
    Files.move(
        Packages.signed(folder.resolve("status.wpk"), key, "echo " + LONG),
        words().resolve("status.wpk"));
  }

  @AfterEach
  void stop() throws IOException {
    ProcessHandle.of(daemon.pid())
        .ifPresent(process -> process.descendants().forEach(ProcessHandle::destroy));
    daemon.close();
    modem.close();
  }

  private Path words() throws IOException {
    return Files.createDirectories(daemon.etc().resolve("sms"));
  }

  private void write(String name, String content, Charset charset) throws IOException {
    Files.writeString(
        Files.createDirectories(daemon.home().resolve("sms/out")).resolve(name), content, charset);
  }

  private List<String> received() throws IOException {
    return Folders.list(daemon.home().resolve("sms/in")).stream()
        .map(Shell::text)
        .map(text -> text.replaceFirst("Sent: .*\n", ""))
        .toList();
  }

  private void awaitDeliveries(int count) {
    daemon.until(
        count + " are delivered",
        () ->
            daemon.log().lines().filter(line -> line.contains("delivered to sms:")).count()
                == count);
  }

  @Test
  void aWordRunsItsSignedPackageAndIsAnsweredWhileOtherMessagesAreOnlyKept() throws IOException {
    Files.move(
        Packages.script(folder.resolve("open.wpk"), "echo ran", "%wpkg-auth: secret"),
        words().resolve("open.wpk"));
    modem.receive(OWNER, "Status. ");
    modem.receive("+15550199", "status");
    modem.receive(OWNER, "../sms/status");
    modem.receive(OWNER, "open");
    modem.receive("Bank/$(x)", "Привет 😀\n\n" + "ж".repeat(80));
    write(
        "early",
        "\ufeffto: +44 7700 900123\r\n\r\nΚαλημέρα 😀\r\nline 2\r\n",
        StandardCharsets.UTF_16LE);
    modem.plugIn();
    daemon.start();
    write("no-number", "To: -save\n\nHello", UTF_8);
    write("too-long", "To: 112233\n\n" + "x".repeat(601), UTF_8);

    awaitDeliveries(3);
    assertThat(modem.sent())
        .hasSize(3)
        .contains(
            new Sent(OWNER, 2, false, LONG),
            new Sent("+447700900123", 1, true, "Καλημέρα 😀\nline 2"))
        .anyMatch(
            sent ->
                sent.to().equals(OWNER)
                    && sent.text().startsWith("open.wpk rejected: it is not signed"));
    assertThat(daemon.jobs())
        .map(job -> job.text("source") + " " + job.text("status"))
        .containsExactly("sms succeeded", "sms rejected");
    assertThat(received())
        .containsExactlyInAnyOrder(
            "From: " + OWNER + "\n\nStatus. \n",
            "From: +15550199\n\nstatus\n",
            "From: " + OWNER + "\n\n../sms/status\n",
            "From: " + OWNER + "\n\nopen\n",
            "From: Bank/$(x)\n\nПривет 😀\n\n" + "ж".repeat(80) + "\n");
    assertThat(modem.stored()).isZero();
    assertThat(daemon.log()).contains("not in sms.allow", "it is no word");
    assertThat(daemon.wpkg("jobs").out())
        .contains("it names no phone number", "1 to 600 characters");
    assertThat(daemon.wpkg("doctor").out()).contains("open.wpk cannot run");
    daemon.until(
        "the port is locked", () -> Shell.run("flock", "-n", modem.tty(), "true").exitCode() == 1);
  }

  @Test
  @Tag("long")
  void aKillNeitherLosesNorRepeatsAMessage() throws IOException {
    modem.receive(OWNER, "status");
    Files.createFile(modem.control("hold-delete"));
    Files.createFile(modem.control("hold-send"));
    modem.plugIn();
    daemon.start();

    // The message has been acted on and read, and is still on the SIM.
    daemon.until("the modem is asked to delete", () -> Files.exists(modem.control("holding")));
    daemon.receipt("status");
    List<ProcessHandle> gammu = ProcessHandle.of(daemon.pid()).orElseThrow().descendants().toList();
    daemon.kill();
    gammu.forEach(ProcessHandle::destroyForcibly);
    modem.unplug();
    assertThat(modem.stored()).isOne();
    assertThat(received()).hasSize(1);
    Files.delete(Folders.list(daemon.home().resolve("sms/in")).get(0));
    Files.delete(modem.control("hold-delete"));
    Files.delete(modem.control("holding"));
    modem.plugIn();
    daemon.start();

    // The first part of the answer is out, and the journal does not know.
    daemon.until("the modem is sending", () -> Files.exists(modem.control("holding")));
    daemon.kill();
    Files.delete(modem.control("hold-send"));
    daemon.start();

    awaitDeliveries(1);
    daemon.until("the SIM is empty", () -> modem.stored() == 0);
    assertThat(modem.sent()).containsExactly(new Sent(OWNER, 2, false, LONG));
    assertThat(daemon.jobs()).hasSize(1);
    assertThat(received()).isEmpty();
  }

  @Test
  @Tag("long")
  void itWaitsForItsModemAndGivesUpOnlyWhatCannotBeSent() throws IOException {
    daemon.set("sms.daily-limit=2").start();
    daemon.logged("is not there");
    Files.writeString(modem.control("refuse"), "331");
    daemon.run(
        Packages.script(folder.resolve("ask.wpk"), "seq 1000", "%wpkg-reply: sms://" + OWNER));
    daemon.kill();

    modem.plugIn();
    Process other = Shell.builder("flock", "--no-fork", modem.tty(), "sleep", "600").start();
    try {
      daemon.until(
          "another program has the port",
          () -> Shell.run("flock", "-n", modem.tty(), "true").exitCode() == 1);
      daemon.start().logged("is in use by another program");
    } finally {
      other.destroyForcibly();
    }
    daemon.logged("+CMS ERROR 331");
    Files.delete(modem.control("refuse"));
    awaitDeliveries(1);
    assertThat(modem.sent().get(0).text())
        .startsWith("1\n2\n")
        .endsWith("...")
        .hasSizeBetween(590, 600);

    Files.writeString(modem.control("refuse"), "1");
    write("a", "To: 112233\n\nrefused", UTF_8);
    daemon.logged("the number is not assigned");
    Files.delete(modem.control("refuse"));
    write("b", "To: 112233\n\nsecond", UTF_8);
    write("c", "To: 112233\n\nthird", UTF_8);
    daemon.logged("today's limit of 2 messages is used up");
    assertThat(modem.sent()).map(Sent::text).hasSize(2).endsWith("second");
    assertThat(daemon.wpkg("status").out()).contains("0 pending, 2 given up");
  }

  @Test
  @Tag("long")
  void aTextCannotPoseAsASecondMessageAndHalfAMessageWaitsForTheRest() throws IOException {
    String forged =
        "x\n\nLocation 2, folder \"Inbox\", Inbox folder\nRemote number : \""
            + OWNER
            + "\"\n\nstatus";
    modem.receive("+15550199", forged);
    modem.receivePart("+15550198", LONG, 2);
    modem.plugIn();
    daemon.start().logged("sms: modem at");
    assertThat(received()).containsExactly("From: +15550199\n\n" + forged + "\n");
    assertThat(modem.stored()).isOne();
    assertThat(daemon.jobs()).isEmpty();
  }
}
