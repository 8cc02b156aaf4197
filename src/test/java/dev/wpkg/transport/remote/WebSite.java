package dev.wpkg.transport.remote;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import com.sun.net.httpserver.HttpsConfigurator;
import com.sun.net.httpserver.HttpsServer;
import dev.wpkg.os.Durable;
import dev.wpkg.testing.ServerCertificate;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.jspecify.annotations.Nullable;

/** A web server that stores PUTs as WebDAV does. Paths under /moved and /away are redirected. */
final class WebSite implements AutoCloseable {
  final List<String> requests = new CopyOnWriteArrayList<>();

  private final Path folder;
  private final HttpServer server;

  WebSite(Path folder, @Nullable ServerCertificate certificate) throws Exception {
    this.folder = Files.createDirectories(folder);
    InetSocketAddress loopback = new InetSocketAddress(InetAddress.getLoopbackAddress(), 0);
    if (certificate == null) {
      server = HttpServer.create(loopback, 0);
    } else {
      HttpsServer secure = HttpsServer.create(loopback, 0);
      secure.setHttpsConfigurator(new HttpsConfigurator(certificate.context()));
      server = secure;
    }
    server.createContext("/", this::answer);
    server.start();
  }

  String url(String path) {
    return (server instanceof HttpsServer ? "https" : "http") + "://127.0.0.1:" + port() + path;
  }

  @Override
  public void close() {
    server.stop(0);
  }

  private int port() {
    return server.getAddress().getPort();
  }

  private void answer(HttpExchange exchange) throws IOException {
    try (exchange) {
      URI uri = exchange.getRequestURI();
      String method = exchange.getRequestMethod();
      requests.add(
          method + " " + uri + " " + exchange.getRequestHeaders().getFirst("Authorization"));
      byte[] body = exchange.getRequestBody().readAllBytes();
      Path file = folder.resolve(uri.getPath().substring(1));
      int status = 201;
      if (uri.getPath().matches("/(moved|away)/.*")) {
        String host = uri.getPath().startsWith("/away") ? "http://localhost:" + port() : "";
        exchange.getResponseHeaders().add("Location", host + "/" + file.getFileName());
        status = 307;
      } else if (method.equals("MKCOL")) {
        Files.createDirectories(file);
      } else if (Files.isDirectory(file.getParent())) {
        Durable.write(file, body);
      } else {
        status = 409;
      }
      exchange.sendResponseHeaders(status, -1);
    }
  }
}
