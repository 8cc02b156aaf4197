package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.wpkg.job.Receipt;
import dev.wpkg.os.Threads;
import dev.wpkg.text.Json;
import dev.wpkg.transport.WebProxies;
import dev.wpkg.transport.WebProxy;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.HttpRetryException;
import java.net.HttpURLConnection;
import java.net.ProtocolException;
import java.net.URI;
import java.net.URLEncoder;
import java.time.Duration;
import java.util.Optional;
import java.util.Set;
import javax.net.ssl.HttpsURLConnection;
import javax.net.ssl.SSLSocketFactory;
import org.jspecify.annotations.Nullable;

/**
 * Uses the HTTP API, through the JDK's older client: the newer one takes longer to load than a job
 * to run.
 */
final class HttpCarrier implements LoginCarrier {

  /** A package above this size is announced first, so that a refusal is heard before it is sent. */
  private static final long ANNOUNCED = 256 << 10;

  private final Options options;
  private final WebProxies proxies;
  private final @Nullable SSLSocketFactory tls;

  HttpCarrier(Options options, boolean secure) throws IOException {
    this.options = options;
    proxies = new WebProxies(options.environment());
    tls = secure ? options.tls().context().getSocketFactory() : null;
  }

  @Override
  public Receipt carry(PushAttempt attempt) throws IOException {
    WebProxy proxy = proxy(attempt);
    try {
      // Some proxies pass no answer on before they have the body.
      return converse(
          attempt, attempt.payload.size() > ANNOUNCED && (tls != null || !proxy.isUsed()));
    } catch (IOException e) {
      if (!(e instanceof PushFailure) && proxy.isUsed() && tls == null && wantsLogin(attempt)) {
        throw new PushFailure("proxy-refused", proxy.refusal(HttpURLConnection.HTTP_PROXY_AUTH));
      }
      throw proxy.explain(e);
    }
  }

  /** A proxy that refuses an upload may hang up before its answer is read, so this asks again. */
  private boolean wantsLogin(PushAttempt attempt) {
    try {
      return open(attempt, "/health").getResponseCode() == HttpURLConnection.HTTP_PROXY_AUTH;
    } catch (IOException noAnswer) {
      return false;
    }
  }

  @Override
  public Optional<String> status(DeviceContact contact) throws IOException {
    try {
      return Optional.of(read(contact, open(contact, "/api/status")));
    } catch (IOException e) {
      throw proxy(contact).explain(e);
    }
  }

  private WebProxy proxy(DeviceContact attempt) throws IOException {
    return proxies.choose(URI.create(attempt.target.url()));
  }

  private Receipt converse(PushAttempt attempt, boolean announce) throws IOException {
    Receipt receipt = new ApiChannel(attempt, announce).follow(attempt);
    for (String name : receipt.replies()) {
      if (attempt.replies.accepts(name)) {
        save(attempt, name, open(attempt, route(receipt.job()) + "/replies/" + encode(name)));
      }
    }
    return receipt;
  }

  private final class ApiChannel implements JobChannel {
    private final PushAttempt attempt;
    private final boolean announce;

    ApiChannel(PushAttempt attempt, boolean announce) {
      this.attempt = attempt;
      this.announce = announce;
    }

    @Override
    public String submit() throws IOException {
      return attempt.offer(() -> put(attempt, announce));
    }

    @Override
    public Optional<String> find() {
      return Optional.empty();
    }

    @Override
    public Optional<String> look(String job, Duration patience) throws IOException {
      HttpURLConnection request = open(attempt, route(job) + "?wait=" + patience.toSeconds() + "s");
      if (request.getResponseCode() == 404) {
        return Optional.empty();
      }
      String answer = read(attempt, request);
      if (request.getHeaderField("Retry-After") != null) {
        // A busy device answers at once instead of waiting.
        Threads.sleep(Duration.ofMillis(250));
      }
      return Optional.of(answer);
    }

    @Override
    public void confirm(String job) throws IOException {
      post(route(job) + "/confirm");
    }

    @Override
    public void withdraw(String job) throws IOException {
      post(route(job) + "/cancel?if=queued");
    }

    @Override
    public SignedAnswer signed(Receipt receipt) throws IOException {
      HttpURLConnection request = open(attempt, route(receipt.job()));
      return new SignedAnswer(
          read(attempt, request).getBytes(UTF_8),
          SignedAnswer.decode(request.getHeaderField("Wpkg-Receipt-Signature")));
    }

    /** 409 says that the job is past that, and 404 that the daemon is too old. */
    private void post(String route) throws IOException {
      HttpURLConnection request = open(attempt, route);
      request.setRequestMethod("POST");
      request.setDoOutput(true);
      request.getOutputStream().close();
      if (!Set.of(404, 409).contains(request.getResponseCode())) {
        read(attempt, request);
      }
    }
  }

  private static String route(String job) {
    return "/api/jobs/" + encode(job);
  }

  private String put(PushAttempt attempt, boolean announce) throws IOException {
    // The job could kill the connection during a wait, and only a small upload is soon given up.
    String wait = attempt.payload.size() <= 8L * SLOW_LINK ? "?wait=1s" : "";
    HttpURLConnection request =
        open(attempt, "/api/packages/" + encode(attempt.payload.name().fileName()) + wait);
    request.setRequestMethod("PUT");
    request.setRequestProperty("Idempotency-Key", attempt.key);
    request.setRequestProperty("Content-Type", "application/octet-stream");
    if (announce) {
      request.setRequestProperty("Expect", "100-continue");
    }
    request.setDoOutput(true);
    request.setFixedLengthStreamingMode(attempt.payload.size());
    try (OutputStream out = request.getOutputStream()) {
      attempt.upload(out);
      attempt.expectAnswerToUpload();
    } catch (ProtocolException early) {
      // The JDK drops the body of an answer that comes before the upload.
      int status = request.getResponseCode();
      if (announce && status / 100 == 2) {
        return put(attempt, false);
      }
      throw problem(attempt, request, status, "");
    }

    return read(attempt, request);
  }

  private void save(PushAttempt attempt, String name, HttpURLConnection request)
      throws IOException {
    if (request.getResponseCode() == 404) {
      attempt.replies.note("The reply " + name + " is no longer on the device.");
      return;
    }
    try (InputStream in = body(attempt, request)) {
      // This client takes a connection that ends early for the end of the body.
      if (attempt.replies.receive(in) < request.getContentLengthLong()) {
        throw new IOException("the reply " + name + " broke off");
      }
    }
    attempt.replies.keep(name);
  }

  private String read(DeviceContact attempt, HttpURLConnection request) throws IOException {
    try (InputStream in = body(attempt, request)) {
      byte[] bytes = in.readNBytes(LARGEST_RECEIPT);
      if (bytes.length < Math.min(LARGEST_RECEIPT, request.getContentLengthLong())) {
        throw new IOException("the answer broke off");
      }
      return new String(bytes, UTF_8);
    }
  }

  private InputStream body(DeviceContact attempt, HttpURLConnection request) throws IOException {
    int status;
    try {
      status = request.getResponseCode();
    } catch (HttpRetryException unauthorised) {
      status = unauthorised.responseCode();
    }
    if (status / 100 == 2) {
      return request.getInputStream();
    }
    try (InputStream error = request.getErrorStream()) {
      throw problem(
          attempt,
          request,
          status,
          error == null ? "" : new String(error.readNBytes(1 << 16), UTF_8));
    }
  }

  private IOException problem(
      DeviceContact attempt, HttpURLConnection request, int status, String body)
      throws IOException {
    Json problem;
    try {
      problem = Json.parseBounded(body);
    } catch (IllegalArgumentException notOurs) {
      problem = new Json();
    }
    Optional<String> detail = problem.find("detail", String.class);
    // An answer to an announcement comes without its body, so only its type says whose it is.
    boolean devices =
        String.valueOf(request.getContentType()).startsWith("application/problem+json");
    WebProxy proxy = proxy(attempt);
    if (status == 407 || (status == 403 && !devices && proxy.isUsed() && tls == null)) {
      return new PushFailure("proxy-refused", proxy.refusal(status));
    } else if (status == 413 && !devices) {
      return PushFailure.rejected(
          "too-large",
          "a web server or proxy in front of the device takes no upload of this size. Raise its limit, which in nginx is client_max_body_size.");
    } else if (status == 403 && devices) {
      return new PushFailure(
          "login-refused",
          "its token may only read. Make one on the device that may do more: wpkg token add NAME --scope run");
    } else if (status == 401 || status == 403) {
      return PushFailure.login(attempt.target);
    } else if (status == 429) {
      return new PushFailure(
          "login-refused",
          "the device refuses logins from here after too many failed ones. Wait a minute.");
    } else if (status == 413) {
      return PushFailure.rejected(
          "too-large",
          detail.orElse("it is larger than the device takes. Raise limits.package there."));
    } else if (status == 507) {
      return PushFailure.rejected(
          "disk-full", detail.orElse("the device's disk has no room for it. Free some space."));
    } else if (status >= 500) {
      if (attempt instanceof PushAttempt push) {
        push.sent();
      }
      return new IOException(
          detail.orElse((proxy.isUsed() ? proxy + " or " : "") + "the server answered " + status));
    }
    return detail.isPresent()
        ? new PushFailure(problem.find("code", String.class).orElse("bad-answer"), detail.get())
        : PushFailure.strange(
            status < 0 ? "something other than HTTP" : "a server that answers " + status);
  }

  private HttpURLConnection open(DeviceContact attempt, String route) throws IOException {
    String token =
        options
            .secret(attempt.target)
            .filter(text -> text.matches("[ -~]+"))
            .orElseThrow(() -> PushFailure.login(attempt.target));
    HttpURLConnection request = proxy(attempt).open(URI.create(attempt.target.url() + route));
    if (request instanceof HttpsURLConnection secure) {
      secure.setSSLSocketFactory(requireNonNull(tls));
    }
    request.setConnectTimeout(CONNECT_MILLIS);
    request.setReadTimeout(QUIET_MILLIS);
    // The token is for this host alone.
    request.setInstanceFollowRedirects(false);
    request.setRequestProperty("Authorization", "Bearer " + token);
    request.setRequestProperty("Accept", "*/*");
    // A confirmation must not travel on a connection that was kept from before the change.
    request.setRequestProperty("Connection", "close");
    attempt.uses(request::disconnect);
    return request;
  }

  private static String encode(String segment) {
    return URLEncoder.encode(segment, UTF_8).replace("+", "%20");
  }
}
