package dev.wpkg.cli;

import dev.wpkg.format.Grant;
import dev.wpkg.format.SshKey;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.Settings;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import dev.wpkg.trust.Signer;
import dev.wpkg.trust.Signers;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "trust",
    description = "Manages the keys whose signatures this device accepts. Changes act at once.",
    subcommands = {TrustCommand.Add.class, TrustCommand.Show.class, TrustCommand.Remove.class},
    synopsisSubcommandLabel = "COMMAND",
    footer = {"", "Example:", "  wpkg trust add ops ops.pub --grant write:/etc --grant reboot"})
final class TrustCommand {
  private TrustCommand() {}

  /** The options and the report that the three subcommands share. */
  abstract static class Action implements Callable<Integer> {
    @Option(names = "--json", description = "Print JSON.")
    private boolean json;

    @Mixin private HomeOptions options;

    /** Acts, and returns the keys to show. */
    abstract List<Signer> act(Signers signers) throws IOException;

    abstract String heading(List<Signer> shown, Path file);

    @Override
    public Integer call() throws IOException {
      Settings unusedButChecked = options.settings();
      Signers signers = new Signers(options.home());
      List<Signer> shown = act(signers);
      signers
          .problems()
          .forEach(problem -> Terminal.err.println("warning: " + Printable.line(problem)));
      if (json) {
        Terminal.out.print(
            new Json().put("keys", shown.stream().map(Action::describe).toList()).pretty());
      } else {
        Terminal.out.println(Printable.line(heading(shown, signers.file())));
        Terminal.table(shown.stream().map(Action::row).toList());
      }
      return 0;
    }

    private static Json describe(Signer signer) {
      return new Json()
          .put("name", signer.name())
          .put("type", signer.key().type())
          .put("fingerprint", signer.key().fingerprint())
          .put("grants", signer.grants())
          .put("options", signer.options())
          .put("usable", signer.isUsable(Instant.now()));
    }

    private static List<String> row(Signer signer) {
      return List.of(
          signer.name(),
          signer.key().type(),
          signer.key().fingerprint(),
          signer.grants().isEmpty() ? "no grants" : Grant.join(signer.grants()),
          signer.isUsable(Instant.now()) ? "" : "(cannot sign now) " + signer.options());
    }
  }

  @Command(
      name = "add",
      description = "Trusts a key. Adding it again under the same name replaces its grants.",
      footer = {"", "Example:", "  wpkg trust add ops ops.pub --grant write:/etc --grant reboot"})
  static final class Add extends Action {
    private static final int LONGEST_KEY_FILE = 64 << 10;

    @Parameters(index = "0", paramLabel = "NAME", description = "The signer's name in receipts.")
    private String name;

    @Parameters(index = "1", paramLabel = "KEY.pub", description = "An OpenSSH public key file.")
    private Path file;

    @Option(
        names = "--grant",
        paramLabel = "G",
        split = ",",
        description =
            "A grant its packages may ask for: network, read:/path, write:/path, reboot or host.")
    private List<String> grants = new ArrayList<>();

    @Override
    List<Signer> act(Signers signers) throws IOException {
      signers.add(name, key(), grants.stream().map(Add::grant).distinct().toList());
      return signers.list().stream().filter(signer -> signer.name().equals(name)).toList();
    }

    @Override
    String heading(List<Signer> shown, Path file) {
      return "Trusted in " + file + ":";
    }

    private SshKey key() {
      try (InputStream in = Files.newInputStream(file)) {
        return SshKey.parseFile(in.readNBytes(LONGEST_KEY_FILE));
      } catch (IllegalArgumentException e) {
        throw new UsageException(file + ": " + e.getMessage() + ".", e);
      } catch (IOException e) {
        throw new UsageException("cannot read the key: " + Failures.reason(e) + ".", e);
      }
    }

    private static Grant grant(String text) {
      try {
        return Grant.parse(text);
      } catch (IllegalArgumentException e) {
        throw new UsageException("--grant: " + e.getMessage() + ", found \"" + text + "\".", e);
      }
    }
  }

  @Command(
      name = "list",
      description = "Lists the trusted keys and their grants.",
      footer = {"", "Example:", "  wpkg trust list --json"})
  static final class Show extends Action {
    @Override
    List<Signer> act(Signers signers) throws IOException {
      return signers.list();
    }

    @Override
    String heading(List<Signer> shown, Path file) {
      return shown.isEmpty()
          ? "No key is trusted in " + file + ". Add one with: wpkg trust add NAME KEY.pub"
          : "Trusted in " + file + ":";
    }
  }

  @Command(
      name = "remove",
      description = "Stops trusting a key, also for packages that are still in the queue.",
      footer = {"", "Example:", "  wpkg trust remove ops"})
  static final class Remove extends Action {
    @Parameters(paramLabel = "NAME", description = "The key's name or fingerprint.")
    private String name;

    @Override
    List<Signer> act(Signers signers) throws IOException {
      return signers.remove(name);
    }

    @Override
    String heading(List<Signer> shown, Path file) {
      return "Removed from " + file + ":";
    }
  }
}
