package dev.wpkg.transport;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.net.URI;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class WebProxiesTest {
  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      *                        | http://a.test/          | false
      other, Example.test      | http://www.example.test | false
      .example.test            | http://example.test     | false
      *.example.test           | https://a.example.test  | false
      example.test             | http://badexample.test  | true
      example.test:443         | https://example.test    | false
      example.test:443         | http://example.test     | true
      10.0.0.0/8               | http://10.1.2.3:8421    | false
      10.0.0.0/8               | http://11.1.2.3         | true
      2.3                      | http://10.1.2.3         | true
      localhost ::1            | http://[::1]:8421       | false
      fd00::/8                 | http://[fd12::7]        | false
      ,,                       | http://a.test           | true
      """)
  void noProxyNamesDomainsPortsAndNetworks(String list, URI url, boolean proxied)
      throws IOException {
    WebProxies proxies =
        new WebProxies(
            Map.of(
                "http_proxy",
                "proxy.test:3128",
                "HTTPS_PROXY",
                "http://proxy.test:3128/",
                "NO_PROXY",
                list));

    assertThat(proxies.choose(url).isUsed()).isEqualTo(proxied);
  }

  @Test
  void anotherKindOfProxyIsNamedWithoutItsPassword() {
    WebProxies proxies = new WebProxies(Map.of("http_proxy", "socks5://u:hush@proxy.test"));

    assertThatThrownBy(() -> proxies.choose(URI.create("http://a.test/")))
        .hasMessageContaining("http_proxy: expected http://")
        .hasMessageNotContaining("hush");
  }
}
