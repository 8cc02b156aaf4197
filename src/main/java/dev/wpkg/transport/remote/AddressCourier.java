package dev.wpkg.transport.remote;

import dev.wpkg.job.Courier;
import dev.wpkg.job.Parcel;
import dev.wpkg.os.Folders;
import java.io.IOException;
import java.util.Set;

/**
 * Delivers to the place that an address names. If that is a file, the main reply gets its name and
 * the other files go beside it.
 */
record AddressCourier(ReplyDestinations destinations) implements Courier {
  @Override
  public Set<String> schemes() {
    return ReplyDestinations.SCHEMES;
  }

  @Override
  public void deliver(Parcel parcel) throws IOException {
    String path = RemotePath.of(parcel.address());
    int cut = path.lastIndexOf('/') + 1;
    destinations.send(
        parcel,
        parcel.address(),
        destination -> {
          if (cut == path.length() || destination.isFolder(path)) {
            destination.enter(cut == path.length() ? path : path + "/");
            return Folders::name;
          }
          destination.enter(path.substring(0, cut));
          return file ->
              parcel.replies().indexOf(file) == 0 ? path.substring(cut) : Folders.name(file);
        });
  }
}
