package dev.wpkg.transport.ssh;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.format.PackageName;
import dev.wpkg.job.Arrival;
import dev.wpkg.job.Device;
import dev.wpkg.job.Events;
import dev.wpkg.job.Job;
import dev.wpkg.job.Receipt;
import dev.wpkg.job.Refusal;
import dev.wpkg.job.Status;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.UsageException;
import dev.wpkg.transport.Origins;
import java.io.IOException;
import java.io.InputStream;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** {@code run}: a package comes in on standard input, and its output and exit code go back. */
record SshRunCommand(
    PackageName name, boolean json, @Nullable String key, @Nullable Duration patience) {
  private static final String USAGE =
      "Usage: run [--json] [--key KEY] [--wait TIME] NAME.wpk < FILE";
  private static final Duration HEARTBEAT = Duration.ofMillis(500);

  static SshRunCommand parse(List<String> arguments) {
    Deque<String> rest = new ArrayDeque<>(arguments);
    List<String> names = new ArrayList<>();
    boolean json = false;
    String key = null;
    Duration patience = null;
    while (!rest.isEmpty()) {
      String word = rest.remove();
      if (word.equals("--json")) {
        json = true;
      } else if (word.equals("--wait")) {
        json = true;
        patience = SshJobCommands.parseWait(requireNonNullElse(rest.poll(), ""));
      } else if (word.equals("--key")) {
        key = requireNonNullElse(rest.poll(), "");
      } else if (word.startsWith("--key=")) {
        key = word.substring("--key=".length());
      } else if (word.equals("--")) {
        names.addAll(rest);
        rest.clear();
      } else if (word.startsWith("--") && PackageName.parse(word).isEmpty()) {
        throw new UsageException("run has no option " + word + ". " + USAGE);
      } else {
        names.add(word);
      }
    }
    if (key != null && !Arrival.SENDER_KEY.matcher(key).matches()) {
      throw new UsageException("expected 1 to 128 letters, digits and _ . : - after --key.");
    }
    PackageName name =
        Optional.of(names)
            .filter(all -> all.size() == 1)
            .map(all -> all.get(0).substring(all.get(0).lastIndexOf('/') + 1))
            .flatMap(SshView::uploadName)
            .flatMap(PackageName::parse)
            .orElseThrow(() -> new UsageException("expected one name that ends in .wpk. " + USAGE));
    return new SshRunCommand(name, json, key, patience);
  }

  int serve(SshCall call) throws IOException {
    Device device = call.station().device();
    if (patience != null) {
      return new SshJobCommands(call).show(submit(call, device), patience);
    }
    try (JobOutputRelay transcript = new JobOutputRelay(call.station().uploads().scratch());
        Events.Subscription ignored = device.events().subscribe(json ? e -> {} : transcript)) {
      Job job = submit(call, device);
      CompletableFuture<Receipt> receipt = device.history().receipt(job.id());
      try {
        var unused = receipt.thenRun(transcript::end);
        boolean told = json;
        while (transcript.replay(call, HEARTBEAT)) {
          if (call.isGone()) {
            return 1;
          }
          call.stayAwake();
          if (!told
              && device.history().find(job.id()).orElse(job).state() == Job.State.UNCONFIRMED) {
            told = true;
            call.tell(
                "wpkg: to keep this change, connect again and give the command: confirm "
                    + job.id());
          }
        }
        if (!json && !transcript.follows(job)) {
          call.tell("wpkg: this key belongs to job " + job.id() + ", so nothing ran again.");
        }
        return report(call, receipt.join());
      } finally {
        receipt.cancel(false);
      }
    }
  }

  private Job submit(SshCall call, Device device) throws IOException {
    InputStream body = call.in();
    try {
      Job job =
          new Origins(device)
              .submit(
                  new Arrival(name, call.sender()).withKey(key),
                  arrival -> device.sources().accept(arrival, body));
      // After a repeated key the package is unread, and its sender may write before it reads.
      long unused = body.skip(device.settings().get(DeviceSettings.PACKAGE_LIMIT));
      return job;
    } catch (Refusal refusal) {
      return refusal.job();
    }
  }

  private int report(SshCall call, Receipt receipt) throws IOException {
    if (json) {
      call.send(receipt.toBytes());
    } else {
      receipt.notes().forEach(note -> call.tell("note: " + note));
      if (receipt.status() != Status.SUCCEEDED) {
        call.tell(receipt.summary());
      }
    }
    return receipt.status().exitCode();
  }
}
