package dev.wpkg.transport.ssh;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.wpkg.settings.UsageException;
import dev.wpkg.transport.Overview;
import dev.wpkg.transport.Station;
import dev.wpkg.transport.TransportSettings;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import org.apache.sshd.common.NamedFactory;
import org.apache.sshd.common.channel.RequestHandler;
import org.apache.sshd.common.cipher.BuiltinCiphers;
import org.apache.sshd.common.compression.BuiltinCompressions;
import org.apache.sshd.common.global.KeepAliveHandler;
import org.apache.sshd.common.io.nio2.Nio2ServiceFactoryFactory;
import org.apache.sshd.common.kex.BuiltinDHFactories;
import org.apache.sshd.common.keyprovider.KeyPairProvider;
import org.apache.sshd.common.mac.BuiltinMacs;
import org.apache.sshd.common.session.Session;
import org.apache.sshd.common.signature.BuiltinSignatures;
import org.apache.sshd.common.util.buffer.Buffer;
import org.apache.sshd.core.CoreModuleProperties;
import org.apache.sshd.server.ServerBuilder;
import org.apache.sshd.server.SshServer;
import org.apache.sshd.server.auth.pubkey.UserAuthPublicKeyFactory;
import org.apache.sshd.server.channel.ChannelSession;
import org.apache.sshd.server.channel.ChannelSessionFactory;
import org.apache.sshd.server.command.Command;
import org.apache.sshd.server.forward.RejectAllForwardingFilter;
import org.apache.sshd.server.global.NoMoreSessionsHandler;
import org.apache.sshd.server.subsystem.SubsystemFactory;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** SSHD, set up with only what is offered. */
final class SshListener {
  private static final Logger LOG = LoggerFactory.getLogger(SshListener.class);
  private static final Duration LOGIN_TIME = Duration.ofSeconds(60);
  private static final int MOST_CHANNELS = 10;

  /** What a channel may hold in memory while the disk is slower than the network. */
  private static final long WINDOW = 1 << 20;

  private final SshServer sshd = withAlgorithms();

  SshListener(Station station, HostKey hostKey, Optional<HostKey> ecdsa, AuthorizedKeys keys) {
    SshAuthenticator door = new SshAuthenticator(station, keys);
    sshd.setKeyPairProvider(KeyPairProvider.wrap(hostKey.pair()));
    sshd.setUserAuthFactories(List.of(UserAuthPublicKeyFactory.INSTANCE));
    sshd.setPublickeyAuthenticator(door);
    sshd.addSessionListener(door);
    sshd.setSessionFactory(SshConnection.factory(sshd, hostKey, ecdsa));
    sshd.setIoServiceFactoryFactory(new Nio2ServiceFactoryFactory());
    sshd.setShellFactory(channel -> new SshCall(station, SshListener::noShell));
    sshd.setCommandFactory((channel, line) -> new SshCall(station, call -> execute(call, line)));
    sshd.setSubsystemFactories(List.of(new SftpFactory(station)));

    Duration idle = station.settings().get(TransportSettings.IDLE);
    CoreModuleProperties.SERVER_IDENTIFICATION.set(sshd, "wpkg");
    CoreModuleProperties.NIO_WORKERS.set(sshd, 2);
    CoreModuleProperties.TCP_NODELAY.set(sshd, true);
    CoreModuleProperties.SOCKET_BACKLOG.set(sshd, 128);
    CoreModuleProperties.WINDOW_SIZE.set(sshd, WINDOW);
    CoreModuleProperties.MAX_CONCURRENT_CHANNELS.set(sshd, MOST_CHANNELS);
    CoreModuleProperties.AUTH_TIMEOUT.set(sshd, LOGIN_TIME);
    CoreModuleProperties.IDLE_TIMEOUT.set(sshd, idle);
    CoreModuleProperties.WAIT_FOR_SPACE_TIMEOUT.set(sshd, idle);
    CoreModuleProperties.NIO2_MIN_WRITE_TIMEOUT.set(sshd, idle);
    CoreModuleProperties.NIO2_READ_TIMEOUT.set(sshd, Duration.ZERO);
    CoreModuleProperties.STOP_WAIT_TIME.set(sshd, Duration.ofSeconds(2));
  }

  /** Returns the port that it got. */
  int listen(String address, int port) throws IOException {
    sshd.setHost(address);
    sshd.setPort(port);
    sshd.start();
    return sshd.getPort();
  }

  void stop() {
    try {
      sshd.stop(true);
    } catch (IOException e) {
      LOG.debug("ssh: did not stop cleanly", e);
    }
  }

  private static int execute(SshCall call, String line) throws IOException {
    List<String> words = ShellWords.split(line);
    List<String> arguments = words.stream().skip(1).toList();
    return switch (words.isEmpty() ? "" : words.get(0)) {
      case "run" -> SshRunCommand.parse(arguments).serve(call);
      case "reply" -> SshReplyCommand.send(call, arguments);
      case "job" -> new SshJobCommands(call).show(arguments);
      case "confirm" -> new SshJobCommands(call).confirm(arguments);
      case "cancel" -> new SshJobCommands(call).cancel(arguments);
      case "status" -> {
        call.send(Overview.withIdentity(call.station()).pretty().getBytes(UTF_8));
        yield 0;
      }
      case "scp", "/usr/bin/scp", "/bin/scp" -> new Scp(call).serve(arguments);
      case "rsync" -> new Rsync(call).serve(arguments);
      default -> noShell(call);
    };
  }

  private static int noShell(SshCall call) {
    throw new UsageException(
        "this device has no shell. Upload to /in and fetch from /out with scp, sftp or rsync, or"
            + " give the command: run NAME.wpk < FILE");
  }

  /**
   * ChaCha20 is left out because clients prefer it and SSHD's is plain Java, where AES uses the
   * processor's instructions. Group exchange is left out because it needs a file of moduli.
   */
  private static SshServer withAlgorithms() {
    return ServerBuilder.builder()
        .keyExchangeFactories(
            NamedFactory.setUpTransformedFactories(
                true,
                List.of(
                    BuiltinDHFactories.curve25519,
                    BuiltinDHFactories.curve25519_libssh,
                    BuiltinDHFactories.ecdhp256,
                    BuiltinDHFactories.ecdhp384,
                    BuiltinDHFactories.dhg14_256),
                ServerBuilder.DH2KEX))
        .cipherFactories(
            List.of(
                BuiltinCiphers.aes128gcm,
                BuiltinCiphers.aes256gcm,
                BuiltinCiphers.aes128ctr,
                BuiltinCiphers.aes256ctr))
        .macFactories(
            List.of(
                BuiltinMacs.hmacsha256etm,
                BuiltinMacs.hmacsha512etm,
                BuiltinMacs.hmacsha256,
                BuiltinMacs.hmacsha512))
        .signatureFactories(
            List.of(
                BuiltinSignatures.ed25519,
                BuiltinSignatures.nistp256,
                BuiltinSignatures.nistp384,
                BuiltinSignatures.nistp521,
                BuiltinSignatures.sk_ssh_ed25519,
                BuiltinSignatures.sk_ecdsa_sha2_nistp256,
                BuiltinSignatures.rsaSHA512,
                BuiltinSignatures.rsaSHA256))
        .compressionFactories(List.of(BuiltinCompressions.none))
        .channelFactories(List.of(new Channels()))
        .globalRequestHandlers(List.of(KeepAliveHandler.INSTANCE, NoMoreSessionsHandler.INSTANCE))
        .forwardingFilter(RejectAllForwardingFilter.INSTANCE)
        .build();
  }

  /** Sessions without a terminal, which would mangle a package, and without an environment. */
  private static final class Channels extends ChannelSessionFactory {
    @Override
    public ChannelSession createChannel(Session session) {
      return new ChannelSession() {
        @Override
        protected RequestHandler.Result handlePtyReq(Buffer buffer, boolean wantReply) {
          return RequestHandler.Result.ReplyFailure;
        }

        @Override
        protected RequestHandler.Result handleEnv(Buffer buffer, boolean wantReply) {
          return RequestHandler.Result.ReplyFailure;
        }
      };
    }
  }

  private record SftpFactory(Station station) implements SubsystemFactory {
    @Override
    public String getName() {
      return "sftp";
    }

    @Override
    public Command createSubsystem(ChannelSession channel) {
      return new SshCall(station, call -> new Sftp(call).serve());
    }
  }
}
