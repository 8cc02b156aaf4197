package dev.wpkg.cli;

import dev.wpkg.settings.Settings;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import dev.wpkg.transport.http.ApiTokens;
import java.io.IOException;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "token",
    description = "Manages named tokens for the HTTP API. Changes act at once.",
    subcommands = {TokenCommand.Add.class, TokenCommand.Show.class, TokenCommand.Remove.class},
    synopsisSubcommandLabel = "COMMAND",
    footer = {"", "Example:", "  wpkg token add prometheus --scope read"})
final class TokenCommand {
  private TokenCommand() {}

  /** The options that the three subcommands share. */
  abstract static class Action implements Callable<Integer> {
    @Option(names = "--json", description = "Print JSON.")
    boolean json;

    @Mixin private HomeOptions options;

    abstract void act(ApiTokens tokens) throws IOException;

    @Override
    public Integer call() throws IOException {
      Settings unusedButChecked = options.settings();
      ApiTokens tokens = new ApiTokens(options.home());
      act(tokens);
      tokens
          .problems()
          .forEach(problem -> Terminal.err.println("warning: " + Printable.line(problem)));
      return 0;
    }
  }

  @Command(
      name = "add",
      description = "Makes a token and prints it. The device keeps only its digest.",
      footer = {"", "Example:", "  wpkg token add ci --scope run > ci.token"})
  static final class Add extends Action {
    @Parameters(paramLabel = "NAME", description = "What receipts call its holder.")
    private String name;

    @Option(
        names = "--scope",
        required = true,
        paramLabel = "read|run",
        description =
            "read: jobs, replies, status and metrics. run: also send packages and control jobs.")
    private ApiTokens.Scope scope;

    @Override
    void act(ApiTokens tokens) throws IOException {
      String token = tokens.add(name, scope, Instant.now());
      Terminal.out.print(
          json
              ? new Json().put("name", name).put("scope", scope).put("token", token).pretty()
              : token + "\n");
    }
  }

  @Command(
      name = "list",
      description = "Lists the tokens' names and scopes.",
      footer = {"", "Example:", "  wpkg token list"})
  static final class Show extends Action {
    @Override
    void act(ApiTokens tokens) throws IOException {
      List<ApiTokens.Token> all = tokens.list();
      if (json) {
        Terminal.out.print(
            new Json().put("tokens", all.stream().map(Show::describe).toList()).pretty());
      } else if (all.isEmpty()) {
        Terminal.out.println(
            "There are no named tokens. Make one with: wpkg token add NAME --scope read");
      } else {
        Terminal.table(
            all.stream()
                .map(token -> List.of(token.name(), token.scope().toString(), token.created()))
                .toList());
      }
    }

    private static Json describe(ApiTokens.Token token) {
      return new Json()
          .put("name", token.name())
          .put("scope", token.scope())
          .put("createdAt", token.created());
    }
  }

  @Command(
      name = "remove",
      description = "Removes a token.",
      footer = {"", "Example:", "  wpkg token remove ci"})
  static final class Remove extends Action {
    @Parameters(paramLabel = "NAME", description = "The token's name.")
    private String name;

    @Override
    void act(ApiTokens tokens) throws IOException {
      tokens.remove(name);
      Terminal.out.print(
          json ? new Json().put("removed", name).pretty() : "Removed " + name + ".\n");
    }
  }
}
