package dev.wpkg.job;

import dev.wpkg.api.Internal;
import dev.wpkg.format.ErrorCode;
import dev.wpkg.format.Rejection;
import dev.wpkg.text.Printable;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * One arrival on its way from a transport, through its route, to intake. The transport waits
 * meanwhile, and tells its sender of success only if {@link #take} made a job.
 *
 * <p>A stream goes straight to the spool. Only if the route asks for the content is it first saved
 * to a file, so that the route and intake both get all of it.
 */
@Internal
public final class Offer implements Closeable {
  /** What a transport has. */
  sealed interface Content {}

  record Streamed(InputStream body) implements Content {}

  record Stored(Path file) implements Content {}

  /** The transport could not take the package, so there is only a rejection to record. */
  record Unavailable(Rejection why) implements Content {}

  private enum Code implements ErrorCode {
    ROUTE_REFUSED
  }

  private final Intake intake;
  private final Arrival arrival;
  private Content content;
  private @Nullable Path saved;
  private @Nullable Job job;
  private @Nullable IOException failure;
  private boolean closed;

  Offer(Intake intake, Arrival arrival, Content content) {
    this.intake = intake;
    this.arrival = arrival;
    this.content = content;
  }

  public Arrival arrival() {
    return arrival;
  }

  /**
   * Returns the package as a file, which lasts until the route has ended and must not be changed.
   */
  public synchronized Path file() throws IOException {
    requireOpen();
    if (content instanceof Streamed streamed) {
      if (job != null) {
        throw new IOException(
            "intake has taken " + this + ". Read it before the step wpkg:intake.");
      }
      try {
        saved = intake.save(streamed.body());
        content = new Stored(saved);
      } catch (Rejection why) {
        content = new Unavailable(why);
        failure = new Refusal(intake.refuse(arrival.withKey(null), why), why);
        throw failure;
      } catch (IOException e) {
        failure = e;
        throw e;
      }
    }
    if (content instanceof Stored stored) {
      return stored.file();
    }
    throw new IOException(this + " was refused before its content was read");
  }

  /**
   * Makes the job, once.
   *
   * @param as the arrival, with what the route has changed
   * @param replacement the package that the route has put in this one's place
   */
  public synchronized Job take(Arrival as, @Nullable InputStream replacement) throws IOException {
    requireOpen();
    if (job == null) {
      try {
        job = hand(as.madeBy(arrival), replacement);
      } catch (IOException e) {
        failure = e;
        throw e;
      }
    }
    return job;
  }

  /**
   * Returns the job once the route has ended, or throws what the sender is to be told.
   *
   * @param reason the route's words, for when it did not pass the package on
   */
  synchronized Job result(String reason) throws IOException {
    closed = true;
    if (job != null) {
      return job;
    } else if (failure != null) {
      throw failure;
    } else if (content instanceof Unavailable unavailable) {
      return intake.refuse(arrival, unavailable.why());
    }
    Rejection why =
        new Rejection(
            Code.ROUTE_REFUSED,
            "this device's route for %s did not let it in%s. Ask its operator, or see etc/routes/ there."
                .formatted(
                    arrival.sender().source(),
                    reason.isEmpty()
                        ? ""
                        : ": " + Printable.line(reason).replaceFirst("\\.$", "")));
    throw new Refusal(intake.refuse(arrival, why), why);
  }

  /** Notes that the route failed. That counts only if nothing else has decided the offer. */
  public synchronized void failUnlessTaken(IOException why) {
    if (failure == null && !(content instanceof Unavailable)) {
      failure = why;
    }
  }

  @Override
  public synchronized void close() throws IOException {
    closed = true;
    if (saved != null) {
      Files.deleteIfExists(saved);
    }
  }

  @Override
  public String toString() {
    return Printable.line(arrival.name().fileName() + " by " + arrival.sender().source());
  }

  private Job hand(Arrival as, @Nullable InputStream replacement) throws IOException {
    if (content instanceof Unavailable unavailable) {
      return intake.refuse(as, unavailable.why());
    } else if (replacement != null) {
      // The sender may yet break off, and then nothing of its package is to run.
      file();
      return intake.accept(as, replacement);
    }
    return content instanceof Streamed streamed
        ? intake.accept(as, streamed.body())
        : intake.adopt(as, file());
  }

  private void requireOpen() throws IOException {
    if (failure != null) {
      throw failure;
    } else if (closed) {
      throw new IOException(
          "the sender of "
              + this
              + " has been answered. Pass it to wpkg:intake before its route ends.");
    }
  }
}
