package dev.wpkg.transport.http;

import dev.wpkg.os.Failures;
import dev.wpkg.settings.Settings;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.TransportSettings;
import java.io.IOException;
import java.time.Duration;
import org.eclipse.jetty.http.UriCompliance;
import org.eclipse.jetty.http.UriCompliance.Violation;
import org.eclipse.jetty.io.ArrayByteBufferPool;
import org.eclipse.jetty.server.HttpConfiguration;
import org.eclipse.jetty.server.HttpConnectionFactory;
import org.eclipse.jetty.server.NetworkConnectionLimit;
import org.eclipse.jetty.server.SecureRequestCustomizer;
import org.eclipse.jetty.server.Server;
import org.eclipse.jetty.server.ServerConnector;
import org.eclipse.jetty.server.SslConnectionFactory;
import org.eclipse.jetty.util.ssl.SslContextFactory;
import org.eclipse.jetty.util.thread.QueuedThreadPool;
import org.eclipse.jetty.util.thread.ScheduledExecutorScheduler;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Jetty, sized for a small device: two threads while idle, and one more for each upload. */
final class HttpListener {
  private static final Logger LOG = LoggerFactory.getLogger(HttpListener.class);
  private static final Duration BETWEEN_REQUESTS = Duration.ofSeconds(30);
  private static final int SPARE_THREADS = 8;
  private static final int SPARE_CONNECTIONS = 128;
  private static final int POOLED_BYTES = 512 << 10;

  private final Station station;
  private final Settings settings;
  private final Server server;
  private final ReceiptWaits waits;
  private final EventStreams streams;

  HttpListener(Station station, JobCounters tally) throws IOException {
    this.station = station;
    settings = station.settings();
    TokenCheck gate =
        new TokenCheck(
            station.secrets().get(HttpSettings.TOKEN),
            new ApiTokens(station.home()),
            station.logins());
    QueuedThreadPool threads =
        new QueuedThreadPool(
            settings.get(TransportSettings.CONNECTIONS) + SPARE_THREADS, 2, 20_000);
    threads.setName(HttpTransport.NAME);
    threads.setDaemon(true);
    threads.setReservedThreads(0);
    threads.setMaxEvictCount(SPARE_THREADS);
    threads.setStopTimeout(2000);
    server =
        new Server(
            threads,
            new ScheduledExecutorScheduler("http-timer", true),
            new ArrayByteBufferPool(0, 4096, 64 << 10, 8, POOLED_BYTES, POOLED_BYTES));
    waits = new ReceiptWaits(station.device(), threads, server.getScheduler());
    streams = new EventStreams(station.device(), threads, server.getScheduler());
    server.setHandler(new HttpRouter(gate, ApiRoutes.routes(station, tally, waits, streams)));
    server.setErrorHandler(HttpRouter::answerForJetty);
  }

  /** Returns the port that it listens on. */
  int start(int port) throws IOException {
    ServerConnector connector = connector();
    connector.setHost(station.listen());
    connector.setPort(port);
    connector.setIdleTimeout(BETWEEN_REQUESTS.toMillis());
    connector.setAcceptQueueSize(SPARE_CONNECTIONS);
    server.addConnector(connector);
    server.addBean(
        new NetworkConnectionLimit(
            settings.get(TransportSettings.CONNECTIONS)
                + settings.get(HttpSettings.WAITERS)
                + settings.get(HttpSettings.STREAMS)
                + SPARE_CONNECTIONS,
            connector));
    try {
      server.start();
    } catch (Exception e) {
      stop();
      throw station.cannotListen(HttpSettings.PORT, port, e);
    }
    return connector.getLocalPort();
  }

  void stop() {
    waits.close();
    streams.close();
    try {
      server.stop();
    } catch (Exception e) {
      LOG.warn("http did not stop cleanly: {}", Failures.reason(e));
    }
  }

  private ServerConnector connector() throws IOException {
    HttpConfiguration http = new HttpConfiguration();
    http.setSendServerVersion(false);
    http.setIdleTimeout(settings.get(TransportSettings.IDLE).toMillis());
    // The cache costs about 100 KB for each connection.
    http.setHeaderCacheSize(0);
    http.setInputBufferSize(64 << 10);
    // A file name may hold any character. Paths are split before they are decoded and never reach
    // the file system, so none of these is ambiguous here.
    http.setUriCompliance(
        UriCompliance.DEFAULT.with(
            "FILE_NAMES",
            Violation.AMBIGUOUS_PATH_ENCODING,
            Violation.AMBIGUOUS_PATH_SEPARATOR,
            Violation.ILLEGAL_PATH_CHARACTERS,
            Violation.SUSPICIOUS_PATH_CHARACTERS));
    if (!settings.get(HttpSettings.TLS)) {
      return new ServerConnector(server, 0, 1, new HttpConnectionFactory(http));
    }
    // There is one certificate, and a client that pins it may call the device by any name.
    http.addCustomizer(new SecureRequestCustomizer(false));
    SslContextFactory.Server tls = new SslContextFactory.Server();
    tls.setSslContext(station.tls().context());
    return new ServerConnector(
        server, 0, 1, new SslConnectionFactory(tls, "http/1.1"), new HttpConnectionFactory(http));
  }
}
