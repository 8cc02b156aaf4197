package dev.wpkg.transport.hawkbit;

import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;

import dev.wpkg.format.Rejection;
import dev.wpkg.job.Device;
import dev.wpkg.job.Room;
import dev.wpkg.os.Chores;
import dev.wpkg.os.Durable;
import dev.wpkg.os.Folders;
import dev.wpkg.transport.ResumableDownload;
import dev.wpkg.transport.hawkbit.Deployment.Artifact;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** The downloads in {@code state/hawkbit}: {@code SHA256.part}, and {@code SHA256} once checked. */
final class ArtifactFiles {
  /** On a link that breaks off, a wrong file would otherwise be paid for without end. */
  private static final int MOST_FRESH_STARTS = 5;

  private final Path folder;
  private final Room room;
  private final DdiClient server;
  private String current = "";
  private int freshStarts;

  ArtifactFiles(Device device, DdiClient server) {
    folder = device.home().state().resolve(HawkbitTransport.NAME);
    room = device.room();
    this.server = server;
  }

  Path file(Artifact artifact) {
    return folder.resolve(artifact.sha256());
  }

  boolean has(Artifact artifact) {
    return Files.exists(file(artifact));
  }

  long partialBytes(Artifact artifact) {
    return part(artifact).toFile().length();
  }

  /**
   * Returns once {@link #file} is the artifact.
   *
   * @param meanwhile runs after each piece, and throws to end the attempt
   * @throws IOException if another attempt may get further
   */
  void download(Artifact artifact, Chores.Chore meanwhile) throws IOException, Rejection {
    Folders.createPrivate(folder);
    room.require(artifact.size(), artifact.size() - partialBytes(artifact));
    if (!current.equals(artifact.key())) {
      current = artifact.key();
      freshStarts = 0;
    } else if (freshStarts >= MOST_FRESH_STARTS) {
      throw new Rejection(
          "download-failed",
          "its download had to start from the beginning %d times. Check that the server has the right file and honours Range, and assign it again."
              .formatted(MOST_FRESH_STARTS));
    }
    ArtifactRules rules = new ArtifactRules(artifact, meanwhile);
    new ResumableDownload(
            server.web(), room, artifact.url(), artifact.sha256(), artifact.size(), rules)
        .into(part(artifact));
    Durable.sync(part(artifact));
    Files.move(part(artifact), file(artifact), ATOMIC_MOVE);
  }

  void keepOnly(List<Artifact> wanted) throws IOException {
    for (Path file : Folders.list(folder)) {
      if (wanted.stream().noneMatch(one -> Folders.name(file).startsWith(one.sha256()))) {
        Folders.delete(file);
      }
    }
  }

  private Path part(Artifact artifact) {
    return folder.resolve(artifact.sha256() + ".part");
  }

  private final class ArtifactRules implements ResumableDownload.Rules {
    private final Artifact artifact;
    private final Chores.Chore meanwhile;
    private boolean elsewhere;
    private long have;

    ArtifactRules(Artifact artifact, Chores.Chore meanwhile) {
      this.artifact = artifact;
      have = partialBytes(artifact);
      this.meanwhile = meanwhile;
    }

    @Override
    public Map<String, String> headers(URI hop) {
      Map<String, String> headers = new HashMap<>(server.credentials(hop));
      elsewhere = headers.isEmpty();
      // A download without a range uses up a status entry, and is refused when none is left.
      headers.put("Range", "bytes=0-");
      return headers;
    }

    @Override
    public Duration quiet() {
      return server.timeout();
    }

    @Override
    public void afterPiece() throws IOException {
      long now = partialBytes(artifact);
      if (now <= have) {
        freshStarts++;
      }
      have = now;
      meanwhile.run();
    }

    @Override
    public Rejection failed(String why) {
      return new Rejection(
          "download-failed",
          "it could not be downloaded: %s.%s Check the server's artifact URL settings, and assign it again."
              .formatted(
                  why,
                  elsewhere
                      ? " That server got no token, as its scheme, host or port is not that of hawkbit.url."
                      : ""));
    }

    @Override
    public Rejection mismatch() {
      return new Rejection(
          "download-mismatch",
          "the download does not have the SHA-256 and size that hawkBit gave. Upload it again, and assign it again.");
    }
  }
}
