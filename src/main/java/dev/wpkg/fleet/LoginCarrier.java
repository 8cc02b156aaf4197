package dev.wpkg.fleet;

import dev.wpkg.os.Failures;
import dev.wpkg.settings.UsageException;
import java.io.IOException;
import java.util.Optional;

/** A carrier that logs in to the device itself, and so can ask it questions. */
interface LoginCarrier extends Carrier {
  /** The most that is read as a device's status. */
  int LARGEST_STATUS = 1 << 20;

  /** A transport's library is loaded only if a target needs it. */
  static LoginCarrier to(Target target, Options options) {
    try {
      return switch (target.transport()) {
        case "http" -> new HttpCarrier(options, target.tls());
        case "ftp" -> new FtpCarrier(options, target.tls());
        default -> new SshCarrier(options);
      };
    } catch (IOException e) {
      throw new UsageException(Failures.reason(e), e);
    }
  }

  /** Returns the device's overview as JSON, or nothing if its daemon is too old to tell. */
  Optional<String> status(DeviceContact contact) throws IOException;
}
