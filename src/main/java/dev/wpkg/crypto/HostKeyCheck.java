package dev.wpkg.crypto;

import static java.util.Objects.requireNonNullElse;

import com.jcraft.jsch.HostKey;
import com.jcraft.jsch.HostKeyRepository;
import com.jcraft.jsch.Session;
import com.jcraft.jsch.UserInfo;
import dev.wpkg.api.Internal;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Gives OpenSSH's verdict on the key of one session's host. JSch checks a host's certificate
 * itself, against the authorities and revocations that are listed here.
 */
@Internal
public class HostKeyCheck implements HostKeyRepository {
  private static final int STANDARD_PORT = 22;

  private final String name;
  private final List<HostKey> keys;
  private final boolean hasOwnKey;

  /** Call it once the session has its host key alias, if any. */
  public HostKeyCheck(KnownHostLines lines, Session session) {
    String host =
        requireNonNullElse(session.getHostKeyAlias(), session.getHost()).toLowerCase(Locale.ROOT);
    boolean withPort = session.getHostKeyAlias() == null && session.getPort() != STANDARD_PORT;
    name = withPort ? "[" + host + "]:" + session.getPort() : host;
    keys = new ArrayList<>(lines.about(name));
    hasOwnKey = marked(keys, KnownHostLines.PLAIN).findAny().isPresent();
    // Like ssh, it falls back on the lines without a port.
    List<HostKey> portless = withPort ? lines.about(host) : List.of();
    if (!hasOwnKey) {
      keys.addAll(portless);
    } else if (marked(portless, KnownHostLines.AUTHORITY).findAny().isPresent()) {
      portless.stream()
          .filter(key -> !key.getMarker().equals(KnownHostLines.PLAIN))
          .forEach(keys::add);
    }
  }

  /** Returns the host as a line of known_hosts names it. */
  protected final String name() {
    return name;
  }

  protected final boolean isRevoked(byte[] key) {
    return lists(KnownHostLines.REVOKED, key);
  }

  /** A revoked key counts as changed, and so does one of another type than the known ones. */
  @Override
  public int check(String host, byte[] key) {
    if (isRevoked(key)) {
      return CHANGED;
    }
    return lists(KnownHostLines.PLAIN, key) ? OK : hasOwnKey ? CHANGED : NOT_INCLUDED;
  }

  @Override
  public HostKey[] getHostKey() {
    return keys.toArray(HostKey[]::new);
  }

  /** JSch asks the server for a key of these types first. */
  @Override
  public HostKey[] getHostKey(String host, @Nullable String type) {
    return keys.stream()
        .filter(key -> !key.getMarker().equals(KnownHostLines.REVOKED))
        .filter(key -> type == null || key.getType().equals(type))
        .toArray(HostKey[]::new);
  }

  @Override
  public String getKnownHostsRepositoryID() {
    return "known_hosts";
  }

  @Override
  public void add(HostKey key, UserInfo user) {
    throw new UnsupportedOperationException("JSch decides nothing about host keys");
  }

  @Override
  public void remove(String host, String type) {
    throw new UnsupportedOperationException("JSch decides nothing about host keys");
  }

  @Override
  public void remove(String host, String type, byte[] key) {
    remove(host, type);
  }

  private boolean lists(String marker, byte[] key) {
    return marked(keys, marker)
        .map(HostKey::getKey)
        .anyMatch(Base64.getEncoder().encodeToString(key)::equals);
  }

  private static Stream<HostKey> marked(List<HostKey> keys, String marker) {
    return keys.stream().filter(key -> key.getMarker().equals(marker));
  }
}
