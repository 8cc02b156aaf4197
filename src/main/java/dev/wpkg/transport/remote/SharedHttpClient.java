package dev.wpkg.transport.remote;

import dev.wpkg.transport.WebProxy;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.ProxySelector;
import java.net.http.HttpClient;
import java.security.cert.Certificate;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Shares one HTTP client for each proxy, since each has a thread that cannot be stopped. */
final class SharedHttpClient {
  private final TrustedCertificates authorities;
  private List<Certificate> trusted = List.of();
  private final Map<Proxy, HttpClient> clients = new HashMap<>();

  SharedHttpClient(TrustedCertificates authorities) {
    this.authorities = authorities;
  }

  synchronized HttpClient client(WebProxy proxy) throws IOException {
    List<Certificate> current = authorities.added();
    if (!current.equals(trusted)) {
      clients.clear();
      trusted = current;
    }
    HttpClient client = clients.get(proxy.toJdk());
    if (client == null) {
      HttpClient.Builder builder =
          HttpClient.newBuilder()
              .version(HttpClient.Version.HTTP_1_1)
              .followRedirects(HttpClient.Redirect.NEVER)
              .sslContext(authorities.context());
      if (proxy.toJdk().address() instanceof InetSocketAddress address) {
        builder.proxy(ProxySelector.of(address));
      }
      client = builder.build();
      clients.put(proxy.toJdk(), client);
    }
    return client;
  }
}
