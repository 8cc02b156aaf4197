package dev.wpkg.transport.remote;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Deliveries;
import dev.wpkg.job.Delivery;
import dev.wpkg.job.FileRefused;
import dev.wpkg.job.Parcel;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.WebProxies;
import java.io.IOException;
import java.net.ConnectException;
import java.net.UnknownHostException;
import java.nio.channels.UnresolvedAddressException;
import java.nio.file.Path;
import java.security.cert.CertificateException;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Connects to what an address names, within the time limit, and words what goes wrong. */
final class ReplyDestinations {
  static final Set<String> SCHEMES =
      Set.of("ftp", "ftps", "sftp", "scp", "rsync", "http", "https", "file");

  /** After so many failures, a file above this size that breaks off is taken to be the cause. */
  private static final int FAILURES_IN_ORDER = 3;

  private static final long LARGE = 64 << 10;

  private final Station station;
  private final WebProxies proxies;

  /** The addresses that take no draft and rename. */
  private final Set<ReturnAddress> uploadOnly = ConcurrentHashMap.newKeySet();

  private final TrustedCertificates authorities;
  private @Nullable SharedHttpClient web;

  /** Work on an open connection. */
  interface Visit<C, T> {
    T to(C connection) throws IOException;
  }

  ReplyDestinations(Station station) {
    this.station = station;
    proxies = WebProxies.of(station.settings());
    authorities = new TrustedCertificates(station.settings());
  }

  /**
   * Stores the files that earlier attempts have not, in order, under the names that {@code naming}
   * gives once it has entered. A refused reply keeps back only the receipt.
   */
  void send(
      Parcel parcel, ReturnAddress address, Visit<ReplyDestination, Function<Path, String>> naming)
      throws IOException {
    Deliveries deliveries = station.device().deliveries();
    Set<String> before = deliveries.stored(parcel.delivery());
    Set<String> stored = new HashSet<>(before);
    AtomicBoolean inPlace = new AtomicBoolean(uploadOnly.contains(address));
    try {
      attempt(
          parcel.delivery().attempts(),
          line -> {
            try (ReplyDestination destination = open(address, parcel, line, inPlace)) {
              putAll(parcel, destination, naming.to(destination), stored, line);
              return true;
            }
          });
    } catch (IOException e) {
      if (!stored.equals(before)) {
        deliveries.noteStored(parcel.delivery(), stored);
      }
      throw e;
    } finally {
      if (inPlace.get()) {
        uploadOnly.add(address);
      }
    }
  }

  /** Opens the FTP or SFTP folder that {@code address} names, for reading. */
  <T> T browse(ReturnAddress address, Visit<ServerFolder, T> visit) throws IOException {
    return attempt(
        0,
        line -> {
          try (ServerFolder folder =
              new ServerFolder(connect(address, line), line, new AtomicBoolean())) {
            folder.visit(RemotePath.of(address));
            return visit.to(folder);
          }
        });
  }

  private static void putAll(
      Parcel parcel,
      ReplyDestination destination,
      Function<Path, String> names,
      Set<String> stored,
      StallGuard line)
      throws IOException {
    Delivery delivery = parcel.delivery();
    List<Path> files = parcel.files();
    FileRefused refusal = null;
    for (int at = 0; at < (refusal == null ? files : parcel.replies()).size(); at++) {
      Path file = files.get(at);
      if (stored.contains(Folders.name(file))) {
        continue;
      }
      String draft = ".wpkg-" + delivery.job() + "-" + delivery.number() + "-" + at + ".part";
      // The threat: a line break in a name, which would start another command in FTP.
      String name = names.apply(file).replaceAll("\\p{Cntrl}", "_");
      line.progress();
      try {
        destination.put(file, draft, name);
        stored.add(Folders.name(file));
      } catch (FileRefused e) {
        refusal = requireNonNullElse(refusal, e);
      } catch (Undeliverable | HttpFolder.Unavailable e) {
        throw e;
      } catch (IOException e) {
        if (delivery.attempts() >= FAILURES_IN_ORDER && line.uploaded() > LARGE) {
          throw new FileRefused(
              name + " keeps breaking off: " + line.whyCut().orElseGet(() -> explain(e)), e);
        }
        throw e;
      }
    }
    if (refusal != null) {
      throw refusal;
    }
  }

  private RemoteConnection connect(ReturnAddress address, StallGuard line) throws IOException {
    return address.scheme().equals("sftp")
        ? SftpConnection.over(SshLogin.open(station.home(), address, line), line)
        : new FtpConnection(address, authorities, line);
  }

  private ReplyDestination open(
      ReturnAddress address, Parcel parcel, StallGuard line, AtomicBoolean inPlace)
      throws IOException {
    return switch (address.scheme()) {
      case "file" -> new LocalFolder(station.device(), address);
      case "ftp", "ftps", "sftp" -> new ServerFolder(connect(address, line), line, inPlace);
      case "scp" -> ScpFolder.over(SshLogin.open(station.home(), address, line), line, inPlace);
      case "rsync" -> new RsyncFolder(station, address);
      default -> new HttpFolder(web(), proxies, address, parcel.delivery().job(), line);
    };
  }

  private synchronized SharedHttpClient web() {
    if (web == null) {
      web = new SharedHttpClient(authorities);
    }
    return web;
  }

  private <T> T attempt(int failures, Visit<StallGuard, T> visit) throws IOException {
    StallGuard line = new StallGuard(station.settings().get(RemoteSettings.TIMEOUT), failures);
    try (line) {
      return visit.to(line);
    } catch (Undeliverable | FileRefused e) {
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
