package dev.wpkg.transport.ssh;

import dev.wpkg.format.Excerpt;
import dev.wpkg.format.SshKey;
import dev.wpkg.os.Failures;
import dev.wpkg.transport.Logins;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.TransportSettings;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.security.PublicKey;
import java.util.Base64;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import org.apache.sshd.common.AttributeRepository.AttributeKey;
import org.apache.sshd.common.SshConstants;
import org.apache.sshd.common.kex.KexProposalOption;
import org.apache.sshd.common.session.Session;
import org.apache.sshd.common.session.SessionListener;
import org.apache.sshd.common.util.buffer.Buffer;
import org.apache.sshd.common.util.buffer.ByteArrayBuffer;
import org.apache.sshd.server.auth.pubkey.PublickeyAuthenticator;
import org.apache.sshd.server.session.ServerSession;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Who gets in, and how many at once. An agent offers each of its keys in turn, so a failed login is
 * a connection that offered keys and ended without getting in.
 */
final class SshAuthenticator implements PublickeyAuthenticator, SessionListener {
  private static final Logger LOG = LoggerFactory.getLogger(SshAuthenticator.class);
  private static final AttributeKey<String> REFUSED = new AttributeKey<>();
  private static final AttributeKey<String> UNUSABLE = new AttributeKey<>();
  private static final AttributeKey<InetAddress> PEER = new AttributeKey<>();

  static final AttributeKey<String> LOGIN = new AttributeKey<>();
  private static final String NO_KEY =
      "it offered no key. Passwords are not accepted, nor RSA keys that sign as ssh-rsa (SHA-1).";

  /** How many connections past the limit are kept long enough to be told why they end. */
  private static final int MOST_SURPLUS = 16;

  /** How many connections without a common algorithm or a key are logged in a minute. */
  private static final int LOGGED_MISMATCHES = 20;

  private final AuthorizedKeys keys;
  private final Logins logins;
  private final int most;
  private final Set<Session> admitted = ConcurrentHashMap.newKeySet();
  private final Set<Session> surplus = ConcurrentHashMap.newKeySet();
  private long mismatchMinute;
  private int mismatches;

  SshAuthenticator(Station station, AuthorizedKeys keys) {
    this.keys = keys;
    logins = station.logins();
    most = station.settings().get(TransportSettings.CONNECTIONS);
  }

  static InetAddress peer(Session session) {
    return session.getAttribute(PEER);
  }

  /** Names the key of a session that has got in: SSHD asks about a key just before its proof. */
  static String login(Session session) {
    return session.getAttribute(LOGIN);
  }

  /** Notes a login that SSHD will refuse without asking {@link #authenticate}. */
  static void notice(Session session, Buffer message) {
    if (message.available() == 0 || message.getUByte() != SshConstants.SSH_MSG_USERAUTH_REQUEST) {
      return;
    }
    var unusedUser = message.getString();
    var unusedService = message.getString();
    session.computeAttributeIfAbsent(UNUSABLE, key -> NO_KEY);
    if (message.getString().equals("publickey")) {
      var unusedSigned = message.getBoolean();
      String algorithm = message.getString();
      if (algorithm.equals("ssh-rsa")) {
        session.setAttribute(
            UNUSABLE,
            "it signs as ssh-rsa (SHA-1), which is not accepted. Use an ECDSA or Ed25519 key, or a client with rsa-sha2-256.");
      } else if (!session.getSignatureFactoriesNames().contains(algorithm)) {
        session.setAttribute(
            UNUSABLE,
            "its key is of the type %s. Use a plain Ed25519, ECDSA or RSA key."
                .formatted(Excerpt.of(algorithm)));
      }
    }
  }

  @Override
  public synchronized void sessionCreated(Session session) {
    session.setAttribute(PEER, ((InetSocketAddress) session.getRemoteAddress()).getAddress());
    if (admitted.size() < most) {
      admitted.add(session);
    } else if (surplus.size() < MOST_SURPLUS) {
      surplus.add(session);
    } else {
      throw new IllegalStateException("too many connections");
    }
  }

  @Override
  public void sessionNegotiationStart(
      Session session,
      Map<KexProposalOption, String> client,
      Map<KexProposalOption, String> server) {
    if (!admitted.contains(session)) {
      dismiss(session, "This device takes " + most + " connections at once. Try again later.");
    } else if (!session.isAuthenticated()) {
      mayTry(session);
    }
  }

  @Override
  public void sessionNegotiationEnd(
      Session session,
      Map<KexProposalOption, String> client,
      Map<KexProposalOption, String> server,
      Map<KexProposalOption, String> agreed,
      @Nullable Throwable failure) {
    // This is no failed login: ssh-keyscan does it for each type of key that the device lacks.
    if (failure != null && mayLogMismatch()) {
      LOG.info(
          "ssh: no common algorithm with {}: {}",
          peer(session).getHostAddress(),
          Failures.reason(failure)); // It holds both sides' lists.
    }
  }

  @Override
  public boolean authenticate(String user, PublicKey offered, ServerSession session) {
    if (!admitted.contains(session) || !mayTry(session)) {
      return false;
    }
    if (!user.equals(SshTransport.USER)) {
      session.setAttribute(REFUSED, "the only user is " + SshTransport.USER);
      return false;
    }
    ByteArrayBuffer blob = new ByteArrayBuffer();
    blob.putRawPublicKey(offered);
    String base64 = Base64.getEncoder().encodeToString(blob.getCompactData());
    SshKey key = new SshKey(blob.getString(), base64);
    boolean known = keys.admits(key, peer(session));
    if (known && !session.isAuthenticated()) {
      session.setAttribute(LOGIN, "ssh-key:" + key.fingerprint());
    }
    session.setAttribute(
        REFUSED,
        known
            ? "it did not prove that it holds " + key.fingerprint()
            : keys.file() + " does not admit " + key.fingerprint());
    return known;
  }

  @Override
  public void sessionClosed(Session session) {
    admitted.remove(session);
    surplus.remove(session);
    String why = session.getAttribute(REFUSED);
    String unusable = session.getAttribute(UNUSABLE);
    if (session.isAuthenticated() || !logins.mayTry(SshTransport.NAME, peer(session))) {
      return;
    }
    if (why != null) {
      LOG.warn(
          "ssh: refused {}: {}{}",
          peer(session).getHostAddress(),
          why,
          unusable == null || unusable.equals(NO_KEY) ? "" : "; with another key, " + unusable);
      logins.failed(SshTransport.NAME, peer(session));
    } else if (unusable != null && mayLogMismatch()) {
      LOG.warn("ssh: refused {}: {}", peer(session).getHostAddress(), unusable);
    }
  }

  private synchronized boolean mayLogMismatch() {
    long minute = TimeUnit.NANOSECONDS.toMinutes(System.nanoTime());
    mismatches = minute == mismatchMinute ? mismatches + 1 : 1;
    mismatchMinute = minute;
    return mismatches <= LOGGED_MISMATCHES;
  }

  private boolean mayTry(Session session) {
    boolean may = logins.mayTry(SshTransport.NAME, peer(session));
    if (!may) {
      dismiss(session, "Too many failed logins from your address. Wait a minute.");
    }
    return may;
  }

  private static void dismiss(Session session, String why) {
    try {
      session.disconnect(SshConstants.SSH2_DISCONNECT_TOO_MANY_CONNECTIONS, why);
    } catch (IOException gone) {
      session.close(true);
    }
  }
}
