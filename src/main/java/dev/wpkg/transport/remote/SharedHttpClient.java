package dev.wpkg.transport.remote;

import java.io.IOException;
import java.net.http.HttpClient;
import java.security.cert.Certificate;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Shares one HTTP client, since each has a thread that cannot be stopped. */
final class SharedHttpClient {
  private final TrustedCertificates authorities;
  private List<Certificate> trusted = List.of();
  private @Nullable HttpClient client;

  SharedHttpClient(TrustedCertificates authorities) {
    this.authorities = authorities;
  }

  synchronized HttpClient client() throws IOException {
    List<Certificate> current = authorities.added();
    if (client == null || !current.equals(trusted)) {
      client =
          HttpClient.newBuilder()
              .version(HttpClient.Version.HTTP_1_1)
              .followRedirects(HttpClient.Redirect.NEVER)
              .sslContext(authorities.context())
              .build();
      trusted = current;
    }
    return client;
  }
}
