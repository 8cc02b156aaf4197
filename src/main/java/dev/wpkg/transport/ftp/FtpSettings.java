package dev.wpkg.transport.ftp;

import dev.wpkg.settings.Setting;
import java.util.List;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The FTP server's keys. */
public final class FtpSettings {
  public static final Setting<Optional<Integer>> PORT = Setting.port("ftp.port", "2121");
  public static final Setting<Optional<String>> PASSWORD = Setting.secret("ftp.password");
  static final Setting<Boolean> ANONYMOUS = Setting.flag("ftp.anonymous", false);
  static final Setting<Boolean> REQUIRE_TLS = Setting.flag("ftp.require-tls", false);
  static final Setting<Optional<String>> PASSIVE_PORTS =
      Setting.optional("ftp.passive-ports", FtpSettings::range);
  static final Setting<Optional<String>> PASSIVE_ADDRESS =
      Setting.optional("ftp.passive-address", text -> text);

  public static final List<Setting<?>> ALL =
      List.of(PORT, PASSWORD, ANONYMOUS, REQUIRE_TLS, PASSIVE_PORTS, PASSIVE_ADDRESS);

  private FtpSettings() {}

  private static String range(String text) {
    Matcher range = Pattern.compile("([1-9]\\d{0,4})(?:\\s*-\\s*(\\d{1,5}))?").matcher(text);
    if (range.matches()) {
      int first = Integer.parseInt(range.group(1));
      int last = range.group(2) == null ? first : Integer.parseInt(range.group(2));
      if (first <= last && last <= 65_535) {
        return first + "-" + last;
      }
    }
    throw new IllegalArgumentException("expected a range of ports such as 50000-50019");
  }
}
