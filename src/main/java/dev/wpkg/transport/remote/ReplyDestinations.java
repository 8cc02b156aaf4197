package dev.wpkg.transport.remote;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Parcel;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.os.Failures;
import dev.wpkg.transport.Station;
import java.io.IOException;
import java.net.ConnectException;
import java.net.UnknownHostException;
import java.nio.channels.UnresolvedAddressException;
import java.nio.file.Path;
import java.security.cert.CertificateException;
import java.util.Set;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Connects to what an address names, within the time limit, and words what goes wrong. */
final class ReplyDestinations {
  static final Set<String> SCHEMES =
      Set.of("ftp", "ftps", "sftp", "scp", "rsync", "http", "https", "file");

  private final Station station;
  private final TrustedCertificates authorities;
  private @Nullable SharedHttpClient web;

  /** Work on an open connection. */
  interface Visit<C, T> {
    T to(C connection) throws IOException;
  }

  ReplyDestinations(Station station) {
    this.station = station;
    authorities = new TrustedCertificates(station.settings());
  }

  /** Stores the files in order, under the names that {@code naming} gives once it has entered. */
  void send(
      Parcel parcel, ReturnAddress address, Visit<ReplyDestination, Function<Path, String>> naming)
      throws IOException {
    String draft = ".wpkg-" + parcel.delivery().job() + "-" + parcel.delivery().number() + ".part";
    attempt(
        line -> {
          try (ReplyDestination destination = open(address, parcel, line)) {
            Function<Path, String> names = naming.to(destination);
            for (Path file : parcel.files()) {
              line.progress();
              // The threat: a line break in a name, which would start another command in FTP.
              destination.put(file, draft, names.apply(file).replaceAll("\\p{Cntrl}", "_"));
            }
            return true;
          }
        });
  }

  /** Opens the FTP or SFTP folder that {@code address} names, for reading. */
  <T> T browse(ReturnAddress address, Visit<VfsFolder, T> visit) throws IOException {
    return attempt(
        line -> {
          RemoteConnection link =
              address.scheme().equals("sftp")
                  ? SftpConnection.over(SshLogin.open(station.home(), address, line))
                  : FtpConnection.open(address, authorities, line);
          try (VfsFolder folder = new VfsFolder(link, line)) {
            folder.visit(RemotePath.of(address));
            return visit.to(folder);
          }
        });
  }

  private ReplyDestination open(ReturnAddress address, Parcel parcel, StallGuard line)
      throws IOException {
    return switch (address.scheme()) {
      case "file" -> new LocalFolder(station.device(), address);
      case "ftp", "ftps" -> new VfsFolder(FtpConnection.open(address, authorities, line), line);
      case "sftp" ->
          new VfsFolder(SftpConnection.over(SshLogin.open(station.home(), address, line)), line);
      case "scp" -> ScpFolder.over(SshLogin.open(station.home(), address, line), line);
      case "rsync" -> new RsyncFolder(station, address);
      default -> new HttpFolder(web(), address, parcel.delivery().job(), line);
    };
  }

  private synchronized SharedHttpClient web() {
    if (web == null) {
      web = new SharedHttpClient(authorities);
    }
    return web;
  }

  private <T> T attempt(Visit<StallGuard, T> visit) throws IOException {
    StallGuard line = new StallGuard(station.settings().get(RemoteSettings.TIMEOUT));
    try (line) {
      return visit.to(line);
    } catch (Undeliverable e) {
      throw e;
    } catch (IOException | RuntimeException e) {
      throw new IOException(line.whyCut().orElseGet(() -> explain(e)), e);
    }
  }

  private static String explain(Throwable failure) {
    for (Throwable cause = failure; cause != null; cause = cause.getCause()) {
      if (cause instanceof CertificateException) {
        return "the server's certificate is not trusted (%s). Use the name that it was issued for, and put a private CA's certificate in the file reply.ca."
            .formatted(Failures.reason(cause));
      } else if (cause instanceof UnknownHostException
          || cause instanceof UnresolvedAddressException) {
        return "the host's name does not resolve. Check the address and the device's DNS.";
      } else if (cause instanceof ConnectException && cause.getCause() == null) {
        return "cannot connect: " + Failures.reason(cause);
      }
    }
    return Failures.reason(failure);
  }
}
