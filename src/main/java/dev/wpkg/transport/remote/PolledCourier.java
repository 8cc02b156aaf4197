package dev.wpkg.transport.remote;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Courier;
import dev.wpkg.job.Parcel;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.os.Folders;
import java.io.IOException;
import java.util.Map;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Answers into {@code out/} of a polled folder. The address is {@code remote://NAME/}, so that the
 * folder's password stays in the settings.
 */
record PolledCourier(
    ReplyDestinations destinations, Map<String, ReturnAddress> polled, String device)
    implements Courier {
  private static final int LONGEST_NAME = 255;
  private static final Pattern EXTENSION =
      Pattern.compile("(?<=.)(\\.receipt\\.json(?:\\.sig)?|(\\.tar)?\\.\\w{1,10})?$");

  @Override
  public Set<String> schemes() {
    return Set.of(RemoteTransport.NAME);
  }

  @Override
  public void deliver(Parcel parcel) throws IOException {
    ReturnAddress address = polled.get(parcel.address().host());
    if (address == null) {
      throw new Undeliverable(
          "remote.url." + parcel.address().host() + " is not set. Set it and restart the daemon.");
    }
    String folder = RemotePath.of(address);
    destinations.send(
        parcel,
        address,
        destination -> {
          destination.enter(folder.isEmpty() ? "out/" : folder + "/out/");
          return file -> tagged(Folders.name(file));
        });
  }

  /** Turns {@code update.txt} into {@code update.gate-7.txt}. */
  private String tagged(String name) {
    Matcher extension = EXTENSION.matcher(name);
    String stem = extension.find() ? name.substring(0, extension.start()) : name;
    String tail = "." + device + name.substring(stem.length());
    while (!stem.isEmpty() && (stem + tail).getBytes(UTF_8).length > LONGEST_NAME) {
      stem = stem.substring(0, stem.offsetByCodePoints(stem.length(), -1));
    }
    return stem + tail;
  }
}
