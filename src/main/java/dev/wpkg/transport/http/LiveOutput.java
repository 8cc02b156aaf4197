package dev.wpkg.transport.http;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.job.Job;
import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.CodingErrorAction;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;

/** Decodes a running job's output, which may be cut inside a character, and keeps its end. */
final class LiveOutput {
  private static final int KEPT = 64 << 10;

  /** What a piece costs besides its text, so that a job that prints single bytes is bounded too. */
  private static final int OVERHEAD = 100;

  private final Job job;
  private final Deque<Piece> tail = new ArrayDeque<>();
  private final ByteBuffer[] undecoded = {ByteBuffer.allocate(0), ByteBuffer.allocate(0)};
  private long weight;
  private boolean cut;

  /** Text from standard error if {@code error}, otherwise from standard output. */
  record Piece(boolean error, String text) {}

  LiveOutput(Job job) {
    this.job = job;
  }

  Job job() {
    return job;
  }

  /** Returns the characters that these bytes complete. What is not UTF-8 becomes U+FFFD. */
  Piece add(boolean error, byte[] bytes) {
    int stream = error ? 1 : 0;
    ByteBuffer in = ByteBuffer.allocate(undecoded[stream].remaining() + bytes.length);
    in.put(undecoded[stream]).put(bytes).flip();
    CharBuffer text = CharBuffer.allocate(in.remaining());
    UTF_8.newDecoder().onMalformedInput(CodingErrorAction.REPLACE).decode(in, text, false);
    undecoded[stream] = in;
    Piece piece = new Piece(error, text.flip().toString());
    if (!piece.text().isEmpty()) {
      keep(piece);
    }
    return piece;
  }

  List<Piece> tail() {
    return List.copyOf(tail);
  }

  /** Tells whether the job printed more than {@link #tail}. */
  boolean isCut() {
    return cut;
  }

  private void keep(Piece piece) {
    tail.add(piece);
    weight += OVERHEAD + piece.text().length();
    while (weight > KEPT && tail.size() > 1) {
      weight -= OVERHEAD + tail.remove().text().length();
      cut = true;
    }
  }
}
