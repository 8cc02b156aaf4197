package dev.wpkg.transport;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.api.Internal;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.os.Failures;
import java.io.IOException;
import java.net.Authenticator;
import java.net.HttpURLConnection;
import java.net.InetSocketAddress;
import java.net.PasswordAuthentication;
import java.net.Proxy;
import java.net.SocketException;
import java.net.URI;
import java.net.UnknownHostException;
import java.nio.channels.UnresolvedAddressException;
import java.util.Base64;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * The way to a web server: through an HTTP proxy, or {@link #NONE}. No message holds its password.
 */
@Internal
public final class WebProxy {
  public static final WebProxy NONE = new WebProxy(null);

  /** As for curl. */
  private static final int DEFAULT_PORT = 1080;

  private final @Nullable ReturnAddress address;

  private WebProxy(@Nullable ReturnAddress address) {
    this.address = address;
  }

  static WebProxy parse(String text) {
    ReturnAddress address = ReturnAddress.parse(text.contains("://") ? text : "http://" + text);
    if (!address.scheme().equals("http")) {
      throw new IllegalArgumentException("expected http://[USER:PASSWORD@]HOST:PORT");
    }
    return new WebProxy(address);
  }

  public boolean isUsed() {
    return address != null;
  }

  public Proxy toJdk() {
    return address == null
        ? Proxy.NO_PROXY
        : new Proxy(
            Proxy.Type.HTTP,
            InetSocketAddress.createUnresolved(
                address.host(), address.port().orElse(DEFAULT_PORT)));
  }

  /** Returns the value of {@code Proxy-Authorization}, if the proxy has a login. */
  public Optional<String> authorization() {
    return login()
        .map(
            login ->
                "Basic "
                    + Base64.getEncoder()
                        .encodeToString(
                            (login.getUserName() + ":" + new String(login.getPassword()))
                                .getBytes(UTF_8)));
  }

  /** Prepares a request with the JDK's older client. */
  public HttpURLConnection open(URI url) throws IOException {
    HttpURLConnection request =
        (HttpURLConnection)
            (isUsed() ? url.toURL().openConnection(toJdk()) : url.toURL().openConnection());
    if (!url.getScheme().equalsIgnoreCase("https")) {
      authorization().ifPresent(value -> request.setRequestProperty("Proxy-Authorization", value));
    } else if (login().isPresent()) {
      // A header would go through the tunnel, to the server.
      request.setAuthenticator(
          new Authenticator() {
            private boolean asked;

            @Override
            protected @Nullable PasswordAuthentication getPasswordAuthentication() {
              boolean gives = !asked && getRequestorType() == RequestorType.PROXY;
              asked = true;
              return gives ? login().orElseThrow() : null;
            }
          });
    }
    return request;
  }

  /** Names the proxy in a failure to connect, which otherwise reads as the server's. */
  public IOException explain(IOException failure) {
    for (Throwable cause = failure; isUsed() && cause != null; cause = cause.getCause()) {
      String reason = Failures.reason(cause);
      if (cause instanceof UnknownHostException
          || cause instanceof UnresolvedAddressException
          || cause instanceof SocketException) {
        boolean unknown = !(cause instanceof SocketException);
        return new IOException(
            "no connection through "
                + this
                + ": "
                + (unknown
                    ? "its name does not resolve"
                    : cause.getMessage() == null ? "cannot connect" : reason));
      } else if (reason.matches("(?is).*tunnel.*")) {
        return new IOException(this + " opened no tunnel: " + reason);
      }
    }
    return failure;
  }

  /** Words an answer that turns a request away at the proxy. */
  public String refusal(int status) {
    return this
        + " answered "
        + status
        + ". Check its rules, and the user and password in its URL.";
  }

  @Override
  public String toString() {
    return address == null
        ? "a proxy"
        : "the proxy " + address.host() + ":" + address.port().orElse(DEFAULT_PORT);
  }

  private Optional<PasswordAuthentication> login() {
    return Optional.ofNullable(address)
        .flatMap(
            proxy ->
                proxy
                    .user()
                    .map(
                        user ->
                            new PasswordAuthentication(
                                user, proxy.password().orElse("").toCharArray())));
  }
}
