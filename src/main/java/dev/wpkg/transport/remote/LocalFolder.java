package dev.wpkg.transport.remote;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.format.Rejection;
import dev.wpkg.format.ReturnAddress;
import dev.wpkg.job.Device;
import dev.wpkg.job.FileRefused;
import dev.wpkg.job.JobSettings;
import dev.wpkg.job.Undeliverable;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Failures;
import dev.wpkg.os.Folders;
import java.io.IOException;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;

/**
 * A folder on this device.
 *
 * <p>The threat: a link that was put in the path after the address was checked, or a setting that
 * has changed since. So the folder is held against {@code reply.roots} again.
 */
final class LocalFolder implements ReplyDestination {
  private final Device device;
  private final boolean operatorsOwn;
  private Path folder = Path.of("/");

  LocalFolder(Device device, ReturnAddress address) {
    this.device = device;
    operatorsOwn = device.settings().get(JobSettings.COPY_TO).contains(address);
  }

  @Override
  public boolean isFolder(String path) {
    return Files.isDirectory(Path.of(path));
  }

  @Override
  public void enter(String path) throws IOException {
    Path wanted = Path.of(path);
    check(wanted);
    Path existing = wanted;
    while (!Files.exists(existing)) {
      existing = Folders.parent(existing);
    }
    folder = Files.createDirectories(wanted).toRealPath();
    check(folder);
    for (Path made = wanted; !made.equals(existing); made = Folders.parent(made)) {
      Durable.sync(Folders.parent(made));
    }
  }

  @Override
  public void put(Path file, String draft, String name) throws IOException {
    Path temporary = folder.resolve(draft);
    Files.deleteIfExists(temporary);
    try (FileChannel out =
        FileChannel.open(temporary, StandardOpenOption.CREATE_NEW, StandardOpenOption.WRITE)) {
      Files.copy(file, Channels.newOutputStream(out));
      out.force(true);
      Files.move(temporary, folder.resolve(name), ATOMIC_MOVE);
    } catch (FileSystemException e) {
      throw new FileRefused("cannot write " + name + ": " + Failures.reason(e), e);
    } finally {
      Files.deleteIfExists(temporary);
    }
    Durable.sync(folder);
  }

  private void check(Path path) throws Undeliverable {
    try {
      if (!operatorsOwn) {
        device.policy().checkAddress(ReturnAddress.parse(path.toUri().toString()));
      }
    } catch (Rejection e) {
      throw new Undeliverable(Failures.reason(e), e);
    }
  }
}
