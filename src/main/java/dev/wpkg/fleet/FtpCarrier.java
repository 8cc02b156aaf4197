package dev.wpkg.fleet;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.job.Receipt;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.time.Duration;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import javax.net.ssl.SSLContext;
import org.apache.commons.net.MalformedServerReplyException;
import org.apache.commons.net.ftp.FTP;
import org.apache.commons.net.ftp.FTPClient;
import org.apache.commons.net.ftp.FTPSClient;
import org.jspecify.annotations.Nullable;

/**
 * Uploads by FTP, with explicit TLS for ftps, and follows the job with the device's SITE commands.
 */
final class FtpCarrier implements LoginCarrier {
  private static final Pattern JOB = Pattern.compile("as job ([\\w-]+)");

  private final Options options;
  private final @Nullable SSLContext tls;

  FtpCarrier(Options options, boolean secure) throws IOException {
    this.options = options;
    tls = secure ? options.tls().context() : null;
  }

  @Override
  public Receipt carry(PushAttempt attempt) throws IOException {
    FTPClient ftp = tls == null ? new FTPClient() : new FTPSClient(false, tls);
    attempt.uses(ftp::disconnect);
    try {
      logIn(ftp, attempt.target);
      Receipt receipt = new SiteChannel(ftp, attempt).follow(attempt);
      OutboxView.fetch(attempt, receipt, (name, reader) -> retrieve(ftp, name, reader));
      return receipt;
    } catch (MalformedServerReplyException e) {
      throw PushFailure.strange("something other than FTP");
    } finally {
      ftp.disconnect();
    }
  }

  @Override
  public Optional<String> status(DeviceContact contact) throws IOException {
    FTPClient ftp = tls == null ? new FTPClient() : new FTPSClient(false, tls);
    contact.uses(ftp::disconnect);
    try {
      logIn(ftp, contact.target);
      return ftp.sendSiteCommand("STATUS") ? Optional.of(reply(ftp)) : Optional.empty();
    } catch (MalformedServerReplyException e) {
      throw PushFailure.strange("something other than FTP");
    } finally {
      ftp.disconnect();
    }
  }

  private void logIn(FTPClient ftp, Target target) throws IOException {
    String password =
        options
            .secret(target)
            .filter(text -> Printable.line(text).equals(text))
            .orElseThrow(() -> PushFailure.login(target));
    ftp.setControlEncoding("UTF-8");
    ftp.setConnectTimeout(CONNECT_MILLIS);
    ftp.setDefaultTimeout(QUIET_MILLIS);
    ftp.setDataTimeout(Duration.ofMillis(QUIET_MILLIS));
    ftp.setBufferSize(1 << 16);
    ftp.setUseEPSVwithIPv4(true);
    if (ftp instanceof FTPSClient secure) {
      secure.setEndpointCheckingEnabled(true);
    }
    ftp.connect(target.address().host(), target.port());
    ftp.setTcpNoDelay(true);
    if (!ftp.login(target.address().user().orElse("wpkg"), password)) {
      throw ftp.getReplyCode() == 530 && !reply(ftp).contains("TLS")
          ? PushFailure.login(target)
          : new PushFailure("login-refused", reply(ftp));
    }
    if (ftp instanceof FTPSClient secure) {
      secure.execPBSZ(0);
      secure.execPROT("P");
    }
    ftp.setFileType(FTP.BINARY_FILE_TYPE);
    ftp.enterLocalPassiveMode();
  }

  private static final class SiteChannel implements JobChannel {
    private final FTPClient ftp;
    private final PushAttempt attempt;
    private long pause = 10;

    SiteChannel(FTPClient ftp, PushAttempt attempt) {
      this.ftp = ftp;
      this.attempt = attempt;
    }

    /** Also gives the key to the upload that may follow. */
    @Override
    public Optional<String> find() throws IOException {
      if (!ftp.sendSiteCommand("KEY " + attempt.key)) {
        throw PushFailure.strange("an FTP server without SITE KEY");
      }
      Matcher job = JOB.matcher(reply(ftp));
      return job.find() ? Optional.of(firstLook(job.group(1))) : Optional.empty();
    }

    @Override
    public String submit() throws IOException {
      OutputStream data = ftp.storeFileStream("/in/" + attempt.payload.name().fileName());
      if (data != null) {
        send(ftp, attempt, data);
      }
      Matcher job = JOB.matcher(reply(ftp));
      if (ftp.getReplyCode() / 100 == 4) {
        throw new IOException(reply(ftp));
      }
      if (!job.find()) {
        throw PushFailure.rejected("not-taken", reply(ftp));
      }
      return firstLook(job.group(1));
    }

    @Override
    public Optional<String> look(String job, Duration patience) throws IOException {
      Threads.sleep(Duration.ofMillis(pause));
      pause = Math.min(pause * 3 / 2, 1000);
      if (!ftp.sendSiteCommand("JOB " + job) && ftp.getReplyCode() != 550) {
        throw new IOException(reply(ftp));
      }
      return ftp.getReplyCode() == 550 ? Optional.empty() : Optional.of(reply(ftp));
    }

    @Override
    public void confirm(String job) throws IOException {
      ftp.sendSiteCommand("CONFIRM " + job);
    }

    @Override
    public void withdraw(String job) throws IOException {
      ftp.sendSiteCommand("WITHDRAW " + job);
    }

    @Override
    public SignedAnswer signed(Receipt receipt) throws IOException {
      String[] parts =
          ftp.sendSiteCommand("RECEIPT " + Printable.line(receipt.job()))
              ? reply(ftp).split(" ", -1)
              : new String[0];
      return parts.length == 2
          ? new SignedAnswer(SignedAnswer.decode(parts[0]), SignedAnswer.decode(parts[1]))
          : new SignedAnswer(receipt.toBytes(), new byte[0]);
    }

    private String firstLook(String job) throws IOException {
      attempt.sent();
      attempt.expectAnswer(Duration.ZERO);
      return look(job, Duration.ZERO).orElseThrow(() -> new IOException(reply(ftp)));
    }
  }

  private static void send(FTPClient ftp, PushAttempt attempt, OutputStream data)
      throws IOException {
    try (data) {
      attempt.upload(data);
    } catch (IOException e) {
      // A device that has no room closes the data connection, and says why on the other one.
      if (ftp.getReply() / 100 != 5) {
        throw e;
      }
      return;
    }
    attempt.expectAnswerToUpload();
    ftp.completePendingCommand();
  }

  private static boolean retrieve(FTPClient ftp, String name, OutboxView.Reader reader)
      throws IOException {
    try (InputStream in = ftp.retrieveFileStream("/out/" + name)) {
      if (in == null && ftp.getReplyCode() == 550) {
        return false;
      } else if (in == null) {
        throw new IOException(reply(ftp));
      }
      reader.read(in);
    }
    if (!ftp.completePendingCommand()) {
      throw new IOException(reply(ftp));
    }
    return true;
  }

  /** Returns the last reply without its code. */
  private static String reply(FTPClient ftp) {
    return requireNonNullElse(ftp.getReplyString(), "").replaceFirst("^\\d{3}[ -]", "").strip();
  }
}
