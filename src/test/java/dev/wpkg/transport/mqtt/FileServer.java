package dev.wpkg.transport.mqtt;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;

/** A web server on loopback that knows ranges, and can break off. */
final class FileServer implements AutoCloseable {
  private final HttpServer server =
      HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
  private final Map<Path, List<Integer>> offsets = new ConcurrentHashMap<>();
  private volatile int end = Integer.MAX_VALUE;

  FileServer() throws IOException {
    server.start();
  }

  /** Returns the URL under which it now serves {@code file}. */
  String serve(Path file) {
    return add(exchange -> send(exchange, file));
  }

  String redirect(String to) {
    return add(
        exchange -> {
          exchange.getResponseHeaders().add("Location", to);
          exchange.sendResponseHeaders(302, -1);
          exchange.close();
        });
  }

  /** Returns a URL that completes {@code asked}, and answers 403 once {@code go} is complete. */
  String refuseLate(CompletableFuture<Void> asked, CompletableFuture<Void> go) {
    return add(
        exchange -> {
          asked.complete(null);
          go.join();
          exchange.sendResponseHeaders(403, -1);
          exchange.close();
        });
  }

  /** Returns a URL whose first answer stops halfway, and keeps its connection open. */
  String stallOnce(Path file) {
    return add(
        exchange -> {
          if (!offsets(file).isEmpty()) {
            send(exchange, file);
            return;
          }
          offsets(file).add(0);
          byte[] bytes = Files.readAllBytes(file);
          exchange.sendResponseHeaders(200, bytes.length);
          exchange.getResponseBody().write(bytes, 0, bytes.length / 2);
          exchange.getResponseBody().flush();
        });
  }

  /** Hangs up at this byte of any file. */
  void breakOffAt(int offset) {
    end = offset;
  }

  /** Returns where each request for the file began. */
  List<Integer> offsets(Path file) {
    return offsets.computeIfAbsent(file, none -> new CopyOnWriteArrayList<>());
  }

  @Override
  public void close() {
    server.stop(0);
  }

  private String add(com.sun.net.httpserver.HttpHandler handler) {
    String path = "/" + UUID.randomUUID();
    server.createContext(path, handler);
    return "http://127.0.0.1:" + server.getAddress().getPort() + path;
  }

  private void send(HttpExchange exchange, Path file) throws IOException {
    if (!exchange.getRequestURI().getPath().equals(exchange.getHttpContext().getPath())) {
      exchange.sendResponseHeaders(404, -1);
      exchange.close();
      return;
    }
    byte[] bytes = Files.readAllBytes(file);
    String range = exchange.getRequestHeaders().getFirst("Range");
    int from = range == null ? 0 : Integer.parseInt(range.replaceAll("\\D", ""));
    offsets(file).add(from);
    if (range != null) {
      exchange
          .getResponseHeaders()
          .add("Content-Range", "bytes " + from + "-" + (bytes.length - 1) + "/" + bytes.length);
    }
    exchange.sendResponseHeaders(range == null ? 200 : 206, bytes.length - from);
    try (OutputStream out = exchange.getResponseBody()) {
      out.write(bytes, from, Math.min(end, bytes.length) - from);
      out.flush();
    }
  }
}
