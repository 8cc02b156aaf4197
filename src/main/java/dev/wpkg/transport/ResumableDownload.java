package dev.wpkg.transport;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.api.Internal;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.Digests;
import dev.wpkg.job.Room;
import dev.wpkg.os.Failures;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.HttpURLConnection;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;

/**
 * One attempt to download a package whose digest is known, going on from the bytes that are there.
 *
 * <p>The threat: a stranger names the URL. So the transport judges every hop, the limits come
 * before the bytes, and no error repeats the URL or tells what the server sent.
 *
 * @param size the length in bytes, or -1 if that is not known
 */
@Internal
public record ResumableDownload(
    WebClient web, Room room, URI url, String sha256, long size, Rules rules) {
  private static final int MOST_REDIRECTS = 5;
  private static final Set<Integer> REDIRECTS = Set.of(301, 302, 303, 307, 308);

  /** What differs between the transports. */
  public interface Rules {
    /** Returns the headers for this URL or one that it redirects to, or refuses to go there. */
    Map<String, String> headers(URI hop) throws Rejection;

    /** Returns how long the server may say nothing. */
    Duration quiet();

    /** Runs after each piece is written, and throws to end the attempt. */
    void afterPiece() throws IOException;

    /** Words an answer that another attempt would get too. */
    Rejection failed(String why);

    /** Words a file with another digest or size. */
    Rejection mismatch();
  }

  /**
   * Returns once {@code part} is the package.
   *
   * @throws IOException if another attempt may get further
   */
  public void into(Path part) throws IOException, Rejection {
    // Bytes from before a power cut, or from an older file at that URL, get a second chance.
    for (int round = part.toFile().length() > 0 ? 0 : 1; round < 2; round++) {
      try {
        transfer(part);
      } catch (IOException e) {
        if (Failures.isDiskFull(e)) {
          throw room.full();
        }
        throw e;
      }
      if (Digests.sha256(part).equals(sha256)) {
        return;
      }
      Files.delete(part);
    }
    throw rules.mismatch();
  }

  private void transfer(Path part) throws IOException, Rejection {
    long have = part.toFile().length();
    if (have > 0 && have == size) {
      return;
    }
    HttpURLConnection response = get(have);
    try {
      int status = response.getResponseCode();
      if (status == 416 && have > 0) {
        return;
      }
      if (status >= 500 || status == 408 || status == 429) {
        throw new IOException("the server answered " + status);
      }
      boolean resumed =
          status == 206
              && String.valueOf(response.getHeaderField("Content-Range"))
                  .startsWith("bytes " + have + "-");
      if (status != 200 && !resumed) {
        throw rules.failed("the server answered " + status);
      }
      copy(response, part, resumed ? have : 0);
    } finally {
      response.disconnect();
    }
  }

  private void copy(HttpURLConnection response, Path part, long from)
      throws IOException, Rejection {
    long announced = response.getContentLengthLong();
    long end = announced < 0 ? size : from + announced;
    if (size >= 0 && end != size && response.getResponseCode() == 200) {
      throw rules.mismatch();
    }
    long most = size < 0 ? Long.MAX_VALUE : size;
    long total = from;
    try (InputStream in = response.getInputStream();
        OutputStream out =
            Files.newOutputStream(
                part,
                StandardOpenOption.CREATE,
                from > 0 ? StandardOpenOption.APPEND : StandardOpenOption.TRUNCATE_EXISTING)) {
      room.require(end, end - from);
      byte[] buffer = new byte[1 << 16];
      for (int read = in.read(buffer); read >= 0; read = in.read(buffer)) {
        total += read;
        if (total > most) {
          throw rules.mismatch();
        }
        room.require(total, read);
        out.write(buffer, 0, read);
        rules.afterPiece();
      }
    }
    if (total < Math.max(end, size)) {
      throw new IOException("the transfer broke off");
    }
  }

  private HttpURLConnection get(long from) throws IOException, Rejection {
    URI hop = url;
    for (int redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
      Map<String, String> headers = new HashMap<>(rules.headers(hop));
      if (from > 0) {
        headers.put("Range", "bytes=" + from + "-");
      }
      HttpURLConnection response = web.send("GET", hop, headers, null, rules.quiet());
      if (!REDIRECTS.contains(response.getResponseCode())) {
        return response;
      }
      String location = requireNonNullElse(response.getHeaderField("Location"), "");
      response.disconnect();
      try {
        hop = WebClient.url(hop.resolve(location).toString());
      } catch (IllegalArgumentException e) {
        throw rules.failed("the server redirects to something other than an http(s) URL");
      }
    }
    throw rules.failed("the server redirects more than " + MOST_REDIRECTS + " times");
  }
}
