package dev.wpkg.transport.http;

import dev.wpkg.format.PackageName;
import dev.wpkg.format.Rejection;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.job.Digests;
import dev.wpkg.job.Job;
import dev.wpkg.job.Refusal;
import dev.wpkg.os.Failures;
import dev.wpkg.text.Json;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.TransportSettings;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Locale;
import java.util.Optional;
import java.util.concurrent.Semaphore;
import org.jspecify.annotations.Nullable;

/** Takes packages in: to run them, or only to look at them. */
final class PackageRoutes {
  private static final int ROOM_CHECK_EVERY = 1 << 20;

  private final Station station;
  private final Device device;
  private final ReceiptWaits waits;
  private final PackageInspector inspector;

  /** An upload holds a thread, and some must remain for the other routes. */
  private final Semaphore uploads;

  PackageRoutes(Station station, ReceiptWaits waits) {
    this.station = station;
    this.waits = waits;
    device = station.device();
    inspector = new PackageInspector(device);
    uploads = new Semaphore(device.settings().get(TransportSettings.CONNECTIONS));
  }

  void submit(HttpCall call) throws IOException {
    Arrival arrival = new Arrival(name(call), call.sender()).withSenderKey(key(call));
    Optional<Duration> patience = waits.asked(call);
    Job job;
    enter();
    try {
      refuseForm(call);
      job = take(call, arrival);
    } catch (Refusal refusal) {
      throw HttpProblem.refused(refusal.code(), Failures.reason(refusal)).about(refusal.job());
    } finally {
      uploads.release();
    }
    call.header("Location", "/api/jobs/" + job.id());
    if (patience.isPresent()) {
      waits.answer(call, job, patience.get());
    } else {
      waits.send(call, 202, job);
    }
  }

  void inspect(HttpCall call) throws IOException {
    Path file = station.uploads().scratch();
    Json report;
    enter();
    try {
      refuseForm(call);
      device.room().require(call.length(), call.length());
      try (OutputStream out = Files.newOutputStream(file)) {
        copy(call.body(), out, true);
      }
      report =
          inspector
              .report(file, call.sender(), station.uploads().scratch())
              .put("size", Files.size(file))
              .put("sha256", Digests.sha256(file));
    } catch (Rejection why) {
      throw HttpProblem.refused(why.code(), "The package was not read: " + why.getMessage());
    } finally {
      uploads.release();
      Files.deleteIfExists(file);
    }
    call.json(200, report);
  }

  private Job take(HttpCall call, Arrival arrival) throws IOException {
    Optional<Job> earlier =
        arrival.key() == null
            ? Optional.empty()
            : device.history().findByKey(HttpTransport.NAME, arrival.key());
    try {
      if (earlier.isPresent()) {
        return repeat(call, arrival, earlier.get());
      }
      device.room().require(call.length(), call.length());
    } catch (Rejection why) {
      // Without the key, so that the same request may succeed once there is room.
      Job refused = device.sources().refuse(arrival.withKey(null), why);
      throw HttpProblem.refused(
              why.code(), arrival.name().fileName() + " rejected: " + why.getMessage())
          .about(refused);
    }
    return device.sources().accept(arrival, call.body());
  }

  private Job repeat(HttpCall call, Arrival arrival, Job first) throws IOException, Rejection {
    if (!first.name().equals(arrival.name())) {
      throw new HttpProblem(
              422,
              "key-reused",
              "This Idempotency-Key came with %s before. Use a new key for each new job."
                  .formatted(first.name().fileName()))
          .about(first);
    }
    skipBody(call);
    return first;
  }

  private void refuseForm(HttpCall call) throws IOException {
    if (call.header("Content-Type").orElse("").toLowerCase(Locale.ROOT).startsWith("multipart/")) {
      try {
        skipBody(call);
      } catch (Rejection tooLarge) {
        // The form is the first thing to put right.
      }
      throw HttpProblem.badRequest(
          "Expected the package itself as the body; found a form, so nothing ran. With curl, use -T FILE in place of -F.");
    }
  }

  /** Many clients read no answer until they have sent everything. */
  private void skipBody(HttpCall call) throws IOException, Rejection {
    if (call.header("Expect").isEmpty()) {
      device.room().require(call.length(), 0);
      copy(call.body(), OutputStream.nullOutputStream(), false);
    }
  }

  private void copy(InputStream body, OutputStream out, boolean takesRoom)
      throws IOException, Rejection {
    byte[] buffer = new byte[1 << 16];
    long total = 0;
    for (int read = body.read(buffer); read >= 0; read = body.read(buffer)) {
      boolean due = total / ROOM_CHECK_EVERY != (total + read) / ROOM_CHECK_EVERY;
      total += read;
      device.room().require(total, takesRoom && due ? read : 0);
      out.write(buffer, 0, read);
    }
  }

  private void enter() throws HttpProblem {
    if (!uploads.tryAcquire()) {
      throw HttpProblem.busy("As many uploads are under way as limits.connections allows.");
    }
  }

  private static PackageName name(HttpCall call) throws HttpProblem {
    String name = call.part("name");
    return PackageName.parse(name)
        .orElseThrow(
            () ->
                new HttpProblem(
                    400,
                    "bad-name",
                    "Expected a file name that ends in .wpk or .wpk.zip, has no slash and does not start with a dot; found \"%s\". Put the package to /api/packages/NAME.wpk."
                        .formatted(name)));
  }

  private static @Nullable String key(HttpCall call) throws HttpProblem {
    // The header's specification puts the key in quotes, and most clients do not.
    String key =
        call.header("Idempotency-Key").map(k -> k.replaceFirst("^\"(.*)\"$", "$1")).orElse(null);
    if (key != null && !Arrival.SENDER_KEY.matcher(key).matches()) {
      throw HttpProblem.badRequest(
          "Expected an Idempotency-Key of 1 to 128 letters, digits and _.:- characters. Use a UUID, for example.");
    }
    return key;
  }
}
