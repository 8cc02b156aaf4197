package dev.wpkg.fleet;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.jcraft.jsch.ChannelExec;
import com.jcraft.jsch.JSchAlgoNegoFailException;
import com.jcraft.jsch.JSchException;
import com.jcraft.jsch.JSchHostKeyException;
import com.jcraft.jsch.Session;
import dev.wpkg.crypto.KnownHostLines;
import dev.wpkg.crypto.SshClients;
import dev.wpkg.job.Receipt;
import dev.wpkg.os.Failures;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.InterruptedIOException;
import java.io.OutputStream;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Runs the device's commands over SSH. */
final class SshCarrier implements LoginCarrier {
  /**
   * What Java 17 has without further libraries. Naming it lets JSch skip its trial of each
   * algorithm, which it would repeat for every device.
   */
  private static final Map<String, String> ALGORITHMS =
      Map.of(
          "kex",
              "curve25519-sha256,curve25519-sha256@libssh.org,ecdh-sha2-nistp256,ecdh-sha2-nistp384,diffie-hellman-group14-sha256",
          "CheckKexes", "",
          "CheckCiphers", "",
          "CheckMacs", "",
          "CheckSignatures", "");

  private static final int ALIVE_MILLIS = 30_000;

  private final Options options;
  private final Map<List<Path>, KnownHostLines> knownHosts = new HashMap<>();
  private final Map<SshIdentities.Sources, SshIdentities> identities = new HashMap<>();

  private record Ended(int exitCode, String error) {}

  private interface SessionWork<T> {
    T run(Session session) throws IOException, JSchException;
  }

  /** Writes the standard input of a command. */
  private interface Input {
    void write(OutputStream out) throws IOException;
  }

  SshCarrier(Options options) {
    this.options = options;
  }

  @Override
  public Receipt carry(PushAttempt attempt) throws IOException {
    return inSession(
        attempt,
        session -> {
          Receipt receipt = new CommandChannel(session, attempt).follow(attempt);
          for (String name : receipt.replies()) {
            if (attempt.replies.accepts(name)) {
              save(session, attempt, receipt, name);
            }
          }
          return receipt;
        });
  }

  @Override
  public Optional<String> status(DeviceContact contact) throws IOException {
    ByteArrayOutputStream answer = new ByteArrayOutputStream();
    Ended ended =
        inSession(
            contact,
            session ->
                execute(
                    session, "status", null, in -> answer.write(in.readNBytes(LARGEST_STATUS))));
    return ended.exitCode() == 0 ? Optional.of(answer.toString(UTF_8)) : Optional.empty();
  }

  private <T> T inSession(DeviceContact contact, SessionWork<T> work) throws IOException {
    SshConfig config = new SshConfig(contact.target, options);
    try {
      Session session = SshClients.session(config.user(), config.host(), config.port());
      contact.uses(session::disconnect);
      try {
        logIn(session, config, contact);
        return work.run(session);
      } finally {
        session.disconnect();
      }
    } catch (JSchAlgoNegoFailException e) {
      throw new PushFailure("no-common-algorithm", SshClients.explain(e, "wpkg") + ".");
    } catch (JSchException e) {
      throw e.getCause() instanceof IOException cause
          ? cause
          : new IOException(Failures.reason(e), e);
    }
  }

  private void logIn(Session session, SshConfig config, DeviceContact attempt)
      throws IOException, JSchException {
    config.value("hostkeyalias").ifPresent(session::setHostKeyAlias);
    KnownHosts hosts = new KnownHosts(knownHosts(config), session, config, attempt);
    SshIdentities keys = identities(config);
    ALGORITHMS.forEach(session::setConfig);
    session.setHostKeyRepository(hosts);
    session.setIdentityRepository(keys);
    Optional<List<String>> proxy = config.proxy();
    if (proxy.isPresent()) {
      SshTunnel tunnel = new SshTunnel(proxy.get());
      session.setProxy(tunnel);
      attempt.uses(tunnel::close);
    }
    session.setServerAliveInterval(ALIVE_MILLIS);
    session.setServerAliveCountMax(QUIET_MILLIS / ALIVE_MILLIS);
    try {
      session.connect(QUIET_MILLIS);
    } catch (JSchHostKeyException e) {
      throw hosts.objection().orElseGet(() -> new PushFailure("host-key", Failures.reason(e)));
    } catch (JSchException e) {
      if (!Failures.reason(e).matches("(?s)Auth (fail|cancel).*|.*[Tt]oo many auth.*")) {
        throw e;
      }
      throw new PushFailure(
          "login-refused",
          !config.user().equals(SshConfig.DEVICE_USER)
              ? "a device's only user is wpkg, not %s. Write the target as ssh://wpkg@HOST, or set `User wpkg` for it in ~/.ssh/config."
                  .formatted(config.user())
              : keys.isEmpty()
                  ? "there is no SSH key to log in with. Name one with --identity; load one with a passphrase with ssh-add."
                  : "the device refused your SSH keys for the user wpkg. Add one to its etc/authorized_keys.");
    }
  }

  private static final class CommandChannel implements JobChannel {
    private final Session session;
    private final PushAttempt attempt;

    /** A daemon without the {@code job} command has {@code run} wait for the receipt. */
    private boolean old;

    private Ended last = new Ended(0, "");

    CommandChannel(Session session, PushAttempt attempt) {
      this.session = session;
      this.attempt = attempt;
    }

    @Override
    public Optional<String> find() throws IOException {
      Optional<String> job = ask("job --key " + attempt.key, null);
      old = last.exitCode() > 1;
      return job.filter(answer -> last.exitCode() == 0);
    }

    @Override
    public String submit() throws IOException {
      String wait = attempt.payload.size() <= 8L * SLOW_LINK ? "--wait 1s" : "--wait 0s";
      Optional<String> job =
          ask(
              "run %s --key %s -- %s"
                  .formatted(
                      old ? "--json" : wait, attempt.key, quote(attempt.payload.name().fileName())),
              out -> {
                attempt.upload(out);
                if (!old) {
                  attempt.expectAnswerToUpload();
                }
              });
      if (job.isEmpty()) {
        throw last.exitCode() > 1
            ? PushFailure.strange("an SSH server that says: " + last.error())
            : new IOException(last.error().isEmpty() ? "the device hung up" : last.error());
      }
      return job.get();
    }

    @Override
    public Optional<String> look(String job, Duration patience) throws IOException {
      return ask("job --wait " + patience.toSeconds() + "s " + quote(job), null);
    }

    @Override
    public void confirm(String job) throws IOException {
      ask("confirm " + quote(job), null);
    }

    @Override
    public void withdraw(String job) throws IOException {
      ask("cancel --if-queued " + quote(job), null);
    }

    @Override
    public SignedAnswer signed(Receipt receipt) throws IOException {
      String name = attempt.payload.name().stem() + Receipt.SIGNATURE_SUFFIX;
      return new SignedAnswer(
          receipt.toBytes(),
          ask("reply " + quote(receipt.job()) + " " + quote(name), null)
              .orElse("")
              .getBytes(UTF_8));
    }

    private Optional<String> ask(String command, @Nullable Input input) throws IOException {
      ByteArrayOutputStream answer = new ByteArrayOutputStream();
      try {
        last = execute(session, command, input, in -> answer.write(in.readNBytes(LARGEST_RECEIPT)));
      } catch (JSchException e) {
        throw new IOException(Failures.reason(e), e);
      }
      return Optional.of(answer.toString(UTF_8)).filter(text -> !text.isEmpty());
    }
  }

  private static void save(Session session, PushAttempt attempt, Receipt receipt, String name)
      throws IOException, JSchException {
    Ended ended =
        execute(
            session,
            "reply " + quote(receipt.job()) + " " + quote(name),
            null,
            attempt.replies::receive);
    if (ended.exitCode() == 0) {
      attempt.replies.keep(name);
    } else {
      attempt.replies.note("The reply " + name + " was not saved: " + ended.error());
    }
  }

  /** Runs a command to its end. */
  private static Ended execute(
      Session session, String command, @Nullable Input upload, OutboxView.Reader reader)
      throws IOException, JSchException {
    ChannelExec channel = (ChannelExec) session.openChannel("exec");
    CountDownLatch closed = new CountDownLatch(1);
    ByteArrayOutputStream error =
        new ByteArrayOutputStream() {
          @Override
          public synchronized void write(byte[] bytes, int offset, int length) {
            super.write(bytes, offset, Math.min(length, 4096 - size()));
          }

          /** JSch closes this stream with the channel, after the exit code has come. */
          @Override
          public void close() {
            closed.countDown();
          }
        };
    channel.setCommand(command.getBytes(UTF_8));
    channel.setErrStream(error);
    try (InputStream in = channel.getInputStream()) {
      OutputStream out = channel.getOutputStream();
      channel.connect(QUIET_MILLIS);
      if (upload != null) {
        send(upload, channel, out);
      }
      reader.read(in);
      if (!closed.await(QUIET_MILLIS, TimeUnit.MILLISECONDS) || channel.getExitStatus() < 0) {
        throw new IOException("the connection was lost");
      }
      return new Ended(channel.getExitStatus(), error.toString(UTF_8).strip());
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("the turn is over");
    } finally {
      channel.disconnect();
    }
  }

  private static void send(Input input, ChannelExec channel, OutputStream out) throws IOException {
    try {
      input.write(out);
      // Only now: the end of the input tells the device that the package is whole.
      out.close();
    } catch (IOException e) {
      // A device that refuses the package answers without reading the rest.
      if (channel.getExitStatus() < 0) {
        throw e;
      }
    }
  }

  private synchronized KnownHostLines knownHosts(SshConfig config) throws IOException {
    List<Path> files = config.knownHostsFiles();
    if (!knownHosts.containsKey(files)) {
      knownHosts.put(files, KnownHostLines.read(files));
    }
    return requireNonNull(knownHosts.get(files));
  }

  private synchronized SshIdentities identities(SshConfig config) {
    return identities.computeIfAbsent(
        new SshIdentities.Sources(
            options.identities(),
            config.agent(options),
            config.identityFiles(),
            config.value("identitiesonly").orElse("").equals("yes")),
        SshIdentities::new);
  }

  private static String quote(String word) {
    return "'" + word.replace("'", "'\\''") + "'";
  }
}
