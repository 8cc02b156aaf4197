package dev.wpkg.transport.remote;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.wpkg.format.ReplyFormat;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.FileRefused;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import dev.wpkg.transport.WebProxies;
import dev.wpkg.transport.WebProxy;
import java.io.IOException;
import java.io.InputStream;
import java.net.ConnectException;
import java.net.URI;
import java.net.URISyntaxException;
import java.net.URLEncoder;
import java.net.http.HttpRequest;
import java.net.http.HttpRequest.BodyPublisher;
import java.net.http.HttpRequest.BodyPublishers;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import org.apache.commons.io.IOUtils;

/**
 * A folder that takes a PUT for each file. The stated length lets the server tell a whole one.
 *
 * <p>The threat: a redirect that carries the reply and the password past {@code reply.hosts}. So
 * one is followed only within the same scheme, host and port. One to a login page must not pass for
 * a delivery either, so after an answer that may be one, the file is read back.
 */
final class HttpFolder implements ReplyDestination {
  private static final int MOST_REDIRECTS = 3;

  /** Answers to the file itself, which no repetition changes. */
  private static final Set<Integer> FINAL = Set.of(400, 405, 410, 413, 414, 415, 422);

  /** Answers to any file, from the server or from a proxy before it. */
  private static final Set<Integer> GENERAL = Set.of(401, 407, 408, 429, 502, 503, 504);

  /** Answers to a PUT into a missing folder: WebDAV's own, and those of nginx and others. */
  private static final Set<Integer> NO_FOLDER = Set.of(409, 404, 500);

  /** The server takes no file at all just now. */
  static final class Unavailable extends IOException {
    private static final long serialVersionUID = 1;

    Unavailable(String message) {
      super(message);
    }
  }

  private final SharedHttpClient web;
  private final WebProxy proxy;
  private final ReturnAddress address;
  private final String job;
  private final StallGuard line;
  private String folder = "/";

  HttpFolder(
      SharedHttpClient web, WebProxies proxies, ReturnAddress address, String job, StallGuard line)
      throws IOException {
    this.web = web;
    this.address = address;
    this.job = job;
    this.line = line;
    proxy = proxies.choose(uri("/"));
  }

  @Override
  public boolean isFolder(String path) {
    return false;
  }

  @Override
  public void enter(String path) {
    folder = path.isEmpty() ? "/" : path;
  }

  @Override
  public void put(Path file, String draft, String name) throws IOException {
    URI uri = uri(folder + name);
    int status = upload("PUT", uri, file);
    if (NO_FOLDER.contains(status) && (makeFolders() || status == 409)) {
      status = upload("PUT", uri, file);
    } else if (status == 405 || status == 501) {
      status = upload("POST", uri, file);
    }
    String problem =
        (proxy.isUsed() ? proxy + " or " : "") + "the server answered " + status + " to " + name;
    if (FINAL.contains(status)) {
      throw new Undeliverable(problem);
    } else if (GENERAL.contains(status)) {
      throw new Unavailable(status == 407 ? proxy.refusal(status) : problem);
    } else if (status / 100 != 2) {
      throw new FileRefused(problem);
    }
  }

  /** Tells whether any was missing and is there now. */
  private boolean makeFolders() throws IOException {
    boolean made = false;
    for (int end = folder.indexOf('/', 1); end > 0; end = folder.indexOf('/', end + 1)) {
      made |=
          send(request(uri(folder.substring(0, end + 1))).method("MKCOL", BodyPublishers.noBody()))
                  .statusCode()
              == 201;
    }
    return made;
  }

  private int upload(String method, URI first, Path file) throws IOException {
    URI uri = first;
    boolean keptMethod = true;
    for (int redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
      HttpResponse<Void> response;
      try (InputStream content = line.uploading(Files.newInputStream(file))) {
        long size = Files.size(file);
        BodyPublisher body =
            size == 0
                ? BodyPublishers.noBody()
                : BodyPublishers.fromPublisher(BodyPublishers.ofInputStream(() -> content), size);
        response =
            send(
                request(uri)
                    .header("Content-Type", ReplyFormat.mediaType(Folders.name(file)))
                    .method(method, body));
      }
      Optional<String> location = response.headers().firstValue("Location");
      int status = response.statusCode();
      boolean page = response.headers().firstValue("Content-Type").orElse("").contains("html");
      if (status == 303
          || (status == 200 && !fileName(uri).equals(fileName(first)) && (page || !keptMethod))) {
        return confirm(status == 303 ? uri : first, file);
      } else if (status / 100 != 3 || location.isEmpty()) {
        return status;
      }
      keptMethod &= status == 307 || status == 308;
      uri = redirect(uri, location.get());
    }
    throw new Undeliverable("the server redirects more than " + MOST_REDIRECTS + " times.");
  }

  /** Returns 200 if the server gives the file back. Sending it again would meet the same page. */
  private int confirm(URI uri, Path file) throws IOException {
    HttpResponse<InputStream> response =
        send(request(uri).GET(), HttpResponse.BodyHandlers.ofInputStream());
    try (InputStream theirs = response.body();
        InputStream ours = line.tracking(Files.newInputStream(file))) {
      line.add(theirs);
      if (response.statusCode() == 200 && IOUtils.contentEquals(ours, theirs)) {
        return 200;
      }
    }
    throw new Undeliverable(
        "the server redirects %s to a page, perhaps a login, and does not give the file back. Check the address and its login, or have the server answer 2xx."
            .formatted(Folders.name(file)));
  }

  private static String fileName(URI uri) {
    return uri.getPath().replaceFirst("/$", "").replaceFirst("(?s).*/", "");
  }

  private HttpRequest.Builder request(URI uri) {
    HttpRequest.Builder request =
        HttpRequest.newBuilder(uri).header("User-Agent", "wpkg").header("Wpkg-Job", job);
    if (address.user().isPresent()) {
      byte[] login = (address.user().get() + ":" + address.password().orElse("")).getBytes(UTF_8);
      request.header("Authorization", "Basic " + Base64.getEncoder().encodeToString(login));
    }
    // For a tunnel, the JDK gives this to the proxy and not to the server.
    proxy.authorization().ifPresent(value -> request.header("Proxy-Authorization", value));
    return request;
  }

  private HttpResponse<Void> send(HttpRequest.Builder request) throws IOException {
    return send(request, HttpResponse.BodyHandlers.discarding());
  }

  private <T> HttpResponse<T> send(HttpRequest.Builder request, HttpResponse.BodyHandler<T> body)
      throws IOException {
    CompletableFuture<HttpResponse<T>> response =
        web.client(proxy).sendAsync(request.build(), body);
    line.add(() -> response.cancel(true));
    try {
      return response.join();
    } catch (CompletionException | CancellationException e) {
      Throwable cause = requireNonNullElse(e.getCause(), e);
      throw proxy.explain(
          new IOException(
              cause instanceof ConnectException ? "cannot connect" : Failures.reason(cause), e));
    }
  }

  /** The address's own path is used as written, since a signed URL must not change. */
  private URI uri(String path) throws Undeliverable {
    try {
      URI written = new URI(address.toString());
      if (written.getHost() == null) {
        throw new Undeliverable("expected a host name of ASCII letters, digits, dots and dashes");
      }
      String encoded =
          path.equals(address.path())
              ? written.getRawPath()
              : URLEncoder.encode(path, UTF_8).replace("+", "%20").replace("%2F", "/");
      String port = address.port().isPresent() ? ":" + address.port().getAsInt() : "";
      String query = address.query().map(text -> "?" + text).orElse("");
      return new URI(address.scheme() + "://" + written.getHost() + port + encoded + query);
    } catch (URISyntaxException e) {
      throw new Undeliverable("the address is not a valid URL: " + e.getReason());
    }
  }

  private static URI redirect(URI from, String location) throws Undeliverable {
    try {
      URI to = from.resolve(new URI(location));
      if (from.getScheme().equals(to.getScheme())
          && from.getRawAuthority().equalsIgnoreCase(to.getRawAuthority())) {
        return to;
      }
      throw new Undeliverable(
          "the server redirects to %s://%s, which is not followed. Give the final address."
              .formatted(to.getScheme(), to.getHost()));
    } catch (URISyntaxException e) {
      throw new Undeliverable("the server redirects to an invalid URL: " + e.getReason());
    }
  }
}
