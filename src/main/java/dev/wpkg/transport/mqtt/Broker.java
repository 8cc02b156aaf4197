package dev.wpkg.transport.mqtt;

import dev.wpkg.format.ReturnAddress;
import java.util.Arrays;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * A broker's address and login, from {@code mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT][/PREFIX]}.
 *
 * @param prefix what all topics start with
 */
public record Broker(
    boolean tls,
    String host,
    int port,
    String prefix,
    @Nullable String user,
    @Nullable String password) {

  /** Reads an address whose topic prefix is {@code path}; that is {@code wpkg} if it is empty. */
  public static Broker of(ReturnAddress address, String path) {
    boolean tls = address.scheme().equals("mqtts");
    if (!(tls || address.scheme().equals("mqtt"))
        || address.host().isEmpty()
        || address.query().isPresent()) {
      throw new IllegalArgumentException("expected mqtt://HOST[:PORT] or mqtts://HOST[:PORT]");
    }
    String prefix =
        Arrays.stream(path.split("/", -1))
            .filter(level -> !level.isEmpty())
            .map(Topics::level)
            .collect(Collectors.joining("/"));
    return new Broker(
        tls,
        address.host(),
        address.port().orElse(tls ? 8883 : 1883),
        prefix.isEmpty() ? "wpkg" : prefix,
        address.user().orElse(null),
        address.password().orElse(null));
  }

  static Broker parse(String url) {
    ReturnAddress address = ReturnAddress.parse(url);
    return of(address, address.path());
  }

  /** Returns this broker with the parts of a login that its URL left out. */
  public Broker orLogin(@Nullable String otherUser, @Nullable String otherPassword) {
    return new Broker(
        tls,
        host,
        port,
        prefix,
        user != null ? user : otherUser,
        password != null ? password : otherPassword);
  }

  /** Returns the address without the login. */
  @Override
  public String toString() {
    return (tls ? "mqtts://" : "mqtt://")
        + (host.contains(":") ? "[" + host + "]" : host)
        + ":"
        + port;
  }
}
