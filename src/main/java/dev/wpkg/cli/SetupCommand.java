package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.wpkg.daemon.Catalog;
import dev.wpkg.format.Grant;
import dev.wpkg.format.SshKey;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.DeviceSettings;
import dev.wpkg.settings.Facts;
import dev.wpkg.settings.Home;
import dev.wpkg.settings.Settings;
import dev.wpkg.settings.UsageException;
import dev.wpkg.setup.DeviceSetup;
import dev.wpkg.setup.Listening;
import dev.wpkg.setup.WorkstationLine;
import dev.wpkg.text.Printable;
import dev.wpkg.trust.Signer;
import dev.wpkg.trust.TrustSettings;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
    name = "setup",
    description =
        "Asks for this device's id, what to open, a signer and a login key, and prints a line to paste on the workstation. It can be run again.",
    footer = {
      "",
      "Examples:",
      "  wpkg setup",
      "  wpkg setup --yes --id gate-7 --open ssh,finder --signer ops.pub --login-key ops.pub"
    })
final class SetupCommand implements Callable<Integer> {
  private static final int LONGEST_KEY_FILE = 64 << 10;

  @Option(names = "--id", paramLabel = "ID", description = "The device's id.")
  private @Nullable String id;

  @Option(
      names = "--open",
      paramLabel = "LIST",
      description =
          "What to open to the network: any of ssh, http, ftp and finder, or none. The others are closed.")
  private @Nullable String open;

  @Option(
      names = "--signer",
      paramLabel = "KEY.pub",
      description = "Trust this public key: a file, or its line.")
  private @Nullable String signer;

  @Option(
      names = "--signer-name",
      paramLabel = "NAME",
      description = "Its name in receipts (default: operator).")
  private @Nullable String signerName;

  @Option(
      names = "--grant",
      paramLabel = "G",
      description = "A grant that it holds, or none. May be repeated.")
  private List<String> grants = new ArrayList<>();

  @Option(
      names = "--login-key",
      paramLabel = "KEY.pub",
      description = "Let this public key log in by SSH: a file, its line, or signer.")
  private @Nullable String loginKey;

  @Option(
      names = "--workstation-key",
      paramLabel = "PATH",
      description = "Where the workstation has the signer's private key (default: in ~/.ssh).")
  private @Nullable String workstationKey;

  @Option(
      names = "--address",
      paramLabel = "HOST",
      description = "How the workstation reaches this device (default: its IP address).")
  private @Nullable String address;

  @Option(
      names = {"-y", "--yes"},
      description = "Ask nothing. What has no flag stays as it is.")
  private boolean yes;

  @Mixin private HomeOptions options;

  /** A key to trust. Null grants leave those that it has. */
  private record NewSigner(
      String name, SshKey key, @Nullable List<Grant> grants, String privateKey) {}

  @Override
  public Integer call() throws IOException {
    Home home = options.home();
    DeviceSetup setup =
        new DeviceSetup(
            home, Catalog.settings(), line -> Terminal.out.println(Printable.line(line)));
    Settings before = setup.settings();
    boolean flagged = Stream.of(id, open, signer, loginKey).anyMatch(Objects::nonNull);
    // A script that gives flags has no one to answer the rest.
    SetupQuestions questions = new SetupQuestions(!yes && (!flagged || Terminal.isInteractive()));
    String host =
        new SetupQuestions(false).answer("--address", address, "", "", WorkstationLine::address);

    String newId =
        questions.answer("--id", id, "Device id", Facts.of(before).id(), SetupCommand::id);
    Set<Listening> opened =
        questions.answer(
            "--open",
            open,
            "Open to the network (ssh, http, ftp, finder, or none)",
            Files.exists(home.settingsFile())
                ? Listening.join(Listening.open(before))
                : "ssh,finder",
            Listening::parse);
    NewSigner trusted = askForSigner(questions, setup);
    boolean ssh = (opened != null ? opened : Listening.open(before)).contains(Listening.SSH);
    SshKey login = ssh || loginKey != null ? askForLogin(questions, trusted) : null;

    // The signer comes first, as it alone can still be refused.
    if (trusted != null) {
      setup.trust(trusted.name(), trusted.key(), trusted.grants());
    }
    if (login != null) {
      setup.admit(login);
    }
    setup.configure(newId, opened);
    if (!setup.restartDaemon()) {
      return 1;
    }
    Terminal.out.println();
    new WorkstationLine(home, setup.settings(), host)
        .compose(
            trusted == null ? workstationKey : trusted.privateKey(),
            trusted != null && trusted.key().equals(login))
        .forEach(Terminal.out::println);
    return 0;
  }

  private @Nullable NewSigner askForSigner(SetupQuestions questions, DeviceSetup setup)
      throws IOException {
    SshKey key =
        questions.answer(
            "--signer",
            signer,
            "A public key that may sign packages (paste it or name its file; Enter for none)",
            "",
            SetupCommand::key);
    if (key == null) {
      if (signerName != null || !grants.isEmpty()) {
        throw new UsageException(
            "--signer-name and --grant describe a key. Give it with --signer.");
      }
      return null;
    }
    Optional<Signer> known = setup.signer(key);
    String usualName = known.map(Signer::name).orElse("operator");
    String name =
        questions.answer("--signer-name", signerName, "Its name", usualName, text -> text);
    List<Grant> held =
        questions.answer(
            "--grant",
            grants.isEmpty() ? null : String.join(",", grants),
            "Its grants, such as write:/etc, network, reboot; host allows everything",
            known
                .map(Signer::grants)
                .filter(list -> !list.isEmpty())
                .map(Grant::join)
                .orElse("none"),
            text ->
                text.equals("none")
                    ? List.of()
                    : TrustSettings.UNSIGNED_GRANTS.parser().apply(text));
    String usualPlace = WorkstationLine.usualPlace(key);
    String place =
        questions.answer(
            "--workstation-key",
            workstationKey,
            "Its private key on the workstation",
            usualPlace,
            text -> text);
    return new NewSigner(
        requireNonNullElse(name, usualName), key, held, requireNonNullElse(place, usualPlace));
  }

  private @Nullable SshKey askForLogin(SetupQuestions questions, @Nullable NewSigner trusted)
      throws IOException {
    Optional<SshKey> key =
        questions.answer(
            "--login-key",
            loginKey,
            "A public key that may log in by SSH (paste it, name its file, or none)",
            trusted == null ? "none" : "signer",
            text ->
                text.equals("none")
                    ? Optional.empty()
                    : Optional.of(
                        trusted != null && text.equals("signer") ? trusted.key() : key(text)));
    return key == null ? null : key.orElse(null);
  }

  private static String id(String text) {
    return DeviceSettings.ID
        .parser()
        .apply(text)
        .orElseThrow(() -> new IllegalArgumentException("expected an id such as gate-7"));
  }

  private static SshKey key(String text) {
    if (text.matches("(?s)\\s*((ssh|ecdsa|sk)-\\S+\\s|-----).*")) {
      return SshKey.parseFile(text.getBytes(UTF_8));
    }
    String name =
        text.startsWith("~/") ? System.getenv().getOrDefault("HOME", "") + text.substring(1) : text;
    try (InputStream in = Files.newInputStream(Path.of(name))) {
      return SshKey.parseFile(in.readNBytes(LONGEST_KEY_FILE));
    } catch (IOException e) {
      throw new IllegalArgumentException(
          "expected a line such as ssh-ed25519 AAAAC3..., or a file that holds one: "
              + Failures.reason(e),
          e);
    }
  }
}
