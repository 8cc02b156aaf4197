package dev.wpkg.testing;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * One of Debian's servers on a free loopback port, run as the tests' user from a scratch folder.
 */
public final class StockServer implements AutoCloseable {
  public static final String PROXY_LOGIN = "gate:proxy-secret";

  private static final String USER = System.getProperty("user.name");

  private final Path folder;
  private final int port = Shell.freePort();
  private Process process;

  private StockServer(Path folder) throws IOException {
    this.folder = Files.createDirectories(folder);
  }

  /** Starts nginx with these directives in its one server block. */
  public static StockServer nginx(Path folder, String directives) throws IOException {
    StockServer server = new StockServer(folder);
    String temporary =
        Stream.of("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
            .map(kind -> kind + "_temp_path " + folder.resolve(kind) + ";")
            .collect(Collectors.joining());
    Path config =
        server.configure(
            """
        daemon off; master_process off; user %s %s; pid %s/pid; events {}
        http { %s access_log %s/log; server { listen 127.0.0.1:%d; %s } }
        """
                .formatted(USER, group(), folder, temporary, folder, server.port, directives));
    return server.start("/usr/sbin/nginx", "-e", "stderr", "-c", config);
  }

  /** Starts tinyproxy, which asks for {@link #PROXY_LOGIN}. */
  public static StockServer tinyproxy(Path folder) throws IOException {
    StockServer server = new StockServer(folder);
    Path config =
        server.configure(
            "Listen 127.0.0.1\nPort %d\nTimeout 600\nLogLevel Connect\nBasicAuth %s\n"
                .formatted(server.port, PROXY_LOGIN.replace(':', ' ')));
    return server.start("tinyproxy", "-d", "-c", config);
  }

  /** Starts ProFTPD, in whose folder {@code home} the user and password of {@link #ftpUrl} land. */
  public static StockServer proftpd(Path folder, Path home, String directives) throws IOException {
    StockServer server = new StockServer(folder);
    Shell.sh(
            folder,
            "umask 077; echo \"site:$(openssl passwd -6 $1):$(id -u):$(id -g)::$2:/bin/sh\" > users",
            FtpSite.PASSWORD,
            Files.createDirectories(home))
        .ok();
    Path config =
        server.configure(
            """
        ModulePath /usr/lib/proftpd
        LoadModule mod_tls.c
        DefaultAddress 127.0.0.1
        SocketBindTight on
        UseIPv6 off
        UseReverseDNS off
        Port %d
        User %s
        Group %s
        PidFile %4$s/pid
        ScoreboardFile %4$s/scoreboard
        AuthUserFile %4$s/users
        AuthOrder mod_auth_file.c
        ExtendedLog %4$s/log ALL
        DelayEngine off
        ControlsEngine off
        WtmpLog off
        TransferLog none
        RootLogin on
        UseFtpUsers off
        AllowOverwrite on
        %5$s
        """
                .formatted(server.port, USER, group(), folder, directives));
    return server.start("/usr/sbin/proftpd", "-n", "-c", config);
  }

  /** Returns ProFTPD's directives for TLS, with mod_tls otherwise at its defaults. */
  public static String proftpdTls(ServerCertificate certificate) {
    return "TLSEngine on\nTLSRequired on\nTLSECCertificateFile %s\nTLSECCertificateKeyFile %s\n"
        .formatted(certificate.pem(), certificate.key());
  }

  public static String ftpUrl(String scheme, int port) {
    return scheme + "://site:" + FtpSite.PASSWORD + "@127.0.0.1:" + port;
  }

  public int port() {
    return port;
  }

  /** Returns its output and the requests that it has served. */
  public String log() {
    return Shell.text(folder.resolve("log"));
  }

  @Override
  public void close() {
    process.descendants().forEach(ProcessHandle::destroyForcibly);
    process.destroyForcibly().onExit().join();
  }

  private static String group() {
    return Shell.run("id", "-gn").ok().out().strip();
  }

  private Path configure(String text) throws IOException {
    return Files.writeString(folder.resolve("config"), text);
  }

  private StockServer start(Object... command) throws IOException {
    process =
        Shell.builder(command)
            .redirectErrorStream(true)
            .redirectOutput(ProcessBuilder.Redirect.appendTo(folder.resolve("log").toFile()))
            .start();
    await()
        .atMost(Daemon.PATIENCE)
        .pollInterval(Duration.ofMillis(15))
        .until(() -> listens() || !process.isAlive());
    assertThat(process.isAlive()).as("%s is running; its log:%n%s", command[0], log()).isTrue();
    return this;
  }

  private boolean listens() {
    try (Socket socket = new Socket(InetAddress.getLoopbackAddress(), port)) {
      return socket.isConnected();
    } catch (IOException notYet) {
      return false;
    }
  }
}
