package dev.wpkg.transport;

import static org.assertj.core.api.Assertions.assertThat;

import dev.wpkg.settings.Settings;
import java.io.IOException;
import java.net.InetAddress;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.Test;

class LoginsTest {
  @Test
  void anAddressThatGuessesIsRefusedForAMinuteAndOthersAreNot() throws IOException {
    AtomicLong now = new AtomicLong();
    Logins logins =
        new Logins(Settings.of(TransportSettings.ALL, "limits.login-failures=2"), now::get);
    InetAddress guesser = InetAddress.getByAddress(new byte[] {127, 0, 0, 2});
    logins.failed("ftp", guesser);
    assertThat(logins.mayTry("ftp", guesser)).isTrue();
    logins.failed("ftp", guesser);
    assertThat(logins.mayTry("ftp", guesser)).isFalse();
    assertThat(logins.mayTry("ssh", guesser)).isTrue();
    assertThat(logins.mayTry("ftp", InetAddress.getLoopbackAddress())).isTrue();
    now.addAndGet(TimeUnit.MINUTES.toNanos(1));
    assertThat(logins.mayTry("ftp", guesser)).isTrue();
  }
}
