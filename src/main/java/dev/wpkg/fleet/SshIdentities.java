package dev.wpkg.fleet;

import com.jcraft.jsch.AgentIdentityRepository;
import com.jcraft.jsch.AgentProxyException;
import com.jcraft.jsch.Identity;
import com.jcraft.jsch.IdentityRepository;
import com.jcraft.jsch.JSchException;
import com.jcraft.jsch.SSHAgentConnector;
import dev.wpkg.crypto.SshClients;
import dev.wpkg.os.Failures;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Vector;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The keys to log in with: first the named ones, then the agent's, then those in files. */
final class SshIdentities implements IdentityRepository {
  private static final Logger LOG = LoggerFactory.getLogger(SshIdentities.class);

  private final List<Identity> usable = new ArrayList<>();

  /** Where keys come from. With {@code onlyFiles}, the agent serves only to unlock the files. */
  record Sources(List<Path> named, Optional<Path> agent, List<Path> files, boolean onlyFiles) {}

  SshIdentities(Sources sources) {
    List<Identity> named = read(sources.named());
    List<Identity> files = read(sources.files());
    List<Identity> held = new ArrayList<>();
    try {
      if (sources.agent().isPresent()) {
        held.addAll(
            new AgentIdentityRepository(new SSHAgentConnector(sources.agent().get()))
                .getIdentities());
      }
    } catch (AgentProxyException e) {
      LOG.warn("cannot ask the SSH agent: {}", Failures.reason(e));
    }
    if (sources.onlyFiles()) {
      held.removeIf(
          key -> Stream.concat(named.stream(), files.stream()).noneMatch(file -> same(file, key)));
    }
    for (Identity key : Stream.of(named, held, files).flatMap(List::stream).toList()) {
      if (!key.isEncrypted() && usable.stream().noneMatch(other -> same(other, key))) {
        usable.add(key);
      }
    }
  }

  boolean isEmpty() {
    return usable.isEmpty();
  }

  @Override
  @SuppressWarnings("JdkObsolete") // JSch's type.
  public Vector<Identity> getIdentities() {
    return new Vector<>(usable);
  }

  @Override
  public String getName() {
    return "wpkg";
  }

  @Override
  public int getStatus() {
    return RUNNING;
  }

  @Override
  public boolean add(byte[] identity) {
    return false;
  }

  @Override
  public boolean remove(byte[] blob) {
    return false;
  }

  @Override
  public void removeAll() {}

  private static boolean same(Identity one, Identity other) {
    return Arrays.equals(one.getPublicKeyBlob(), other.getPublicKeyBlob());
  }

  private static List<Identity> read(List<Path> files) {
    List<Identity> read = new ArrayList<>();
    for (Path file : files) {
      try {
        read.addAll(SshClients.identity(file).getIdentities());
      } catch (JSchException e) {
        LOG.warn(
            "{} is not an SSH key that can be read here. Load it into the agent: ssh-add {}",
            file,
            file);
      }
    }
    return List.copyOf(read);
  }
}
