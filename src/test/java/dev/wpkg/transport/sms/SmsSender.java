package dev.wpkg.transport.sms;

import dev.wpkg.testing.Daemon;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Has a daemon run packages by their words, for tests outside this package. */
public final class SmsSender implements AutoCloseable {
  private static final String OWNER = "+358401234567";

  private final SimulatedModem modem;
  private final Path words;

  /** Gives the daemon a {@link SimulatedModem} from its next start. */
  public SmsSender(Daemon daemon, Path folder) throws IOException {
    words = Files.createDirectories(daemon.etc().resolve("sms"));
    modem = new SimulatedModem(folder);
    daemon.set("sms.device=" + modem.tty()).set("sms.allow=" + OWNER).set("sms.interval=1s");
    modem.plugIn();
  }

  /** Installs a signed package, and returns once its word is on the SIM. */
  public void send(Path file) throws IOException {
    Files.createLink(words.resolve(file.getFileName()), file);
    modem.receive(OWNER, file.getFileName().toString().replace(".wpk", ""));
  }

  /** Tells whether the SIM still holds a message. */
  public boolean isBusy() throws IOException {
    return modem.stored() > 0;
  }

  @Override
  public void close() throws IOException {
    modem.close();
  }
}
