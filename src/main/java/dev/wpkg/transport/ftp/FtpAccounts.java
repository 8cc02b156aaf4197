package dev.wpkg.transport.ftp;

import static java.util.Objects.requireNonNullElse;

import dev.wpkg.settings.Secrets;
import dev.wpkg.transport.Logins;
import dev.wpkg.trust.Sender;
import java.net.InetAddress;
import java.util.List;
import org.apache.ftpserver.ftplet.Authentication;
import org.apache.ftpserver.ftplet.AuthenticationFailedException;
import org.apache.ftpserver.ftplet.FtpException;
import org.apache.ftpserver.ftplet.User;
import org.apache.ftpserver.ftplet.UserManager;
import org.apache.ftpserver.usermanager.AnonymousAuthentication;
import org.apache.ftpserver.usermanager.UsernamePasswordAuthentication;
import org.apache.ftpserver.usermanager.impl.BaseUser;
import org.apache.ftpserver.usermanager.impl.ConcurrentLoginPermission;
import org.apache.ftpserver.usermanager.impl.WritePermission;
import org.jspecify.annotations.Nullable;

/**
 * The one user, and anonymous logins where FtpServer lets them through. Nobody is an administrator.
 */
final class FtpAccounts implements UserManager {
  static final String USER = "wpkg";

  private final String password;
  private final Logins logins;

  /** A logged-in user, with what the trust table needs to know. */
  static final class Account extends BaseUser {
    private final Sender sender;

    Account(String name, boolean authenticated, InetAddress peer) {
      sender = new Sender(FtpTransport.NAME, authenticated, peer.getHostAddress());
      setName(name);
      setHomeDirectory("/");
      setAuthorities(List.of(new WritePermission(), new ConcurrentLoginPermission(0, 0)));
    }

    Sender sender() {
      return sender;
    }
  }

  FtpAccounts(String password, Logins logins) {
    this.password = password;
    this.logins = logins;
  }

  @Override
  public User authenticate(Authentication attempt) throws AuthenticationFailedException {
    if (attempt instanceof AnonymousAuthentication anonymous) {
      return new Account("anonymous", false, anonymous.getUserMetadata().getInetAddress());
    }
    if (attempt instanceof UsernamePasswordAuthentication login) {
      InetAddress peer = login.getUserMetadata().getInetAddress();
      // One at a time, or parallel connections would all get a guess in before the first is
      // counted.
      synchronized (this) {
        if (logins.mayTry(FtpTransport.NAME, peer)) {
          if (Secrets.matches(password, requireNonNullElse(login.getPassword(), ""))
              && USER.equals(login.getUsername())) {
            return new Account(USER, true, peer);
          }
          logins.failed(FtpTransport.NAME, peer);
        }
      }
    }
    throw new AuthenticationFailedException("wrong user or password");
  }

  /** Knows no one before the password, so that USER tells a stranger nothing. */
  @Override
  public @Nullable User getUserByName(String name) {
    return null;
  }

  @Override
  public String[] getAllUserNames() {
    return new String[] {USER};
  }

  @Override
  public boolean doesExist(String name) {
    return USER.equals(name);
  }

  @Override
  public void delete(String name) throws FtpException {
    throw new FtpException("users cannot be changed");
  }

  @Override
  public void save(User user) throws FtpException {
    throw new FtpException("users cannot be changed");
  }

  @Override
  public String getAdminName() {
    return "";
  }

  @Override
  public boolean isAdmin(String name) {
    return false;
  }
}
