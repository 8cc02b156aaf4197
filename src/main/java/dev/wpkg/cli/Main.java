package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.wpkg.os.NativeLibraries;
import java.io.PrintWriter;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine;
import picocli.CommandLine.Command;

/** Picks the subcommand and runs it. */
@Command(
    name = "wpkg",
    mixinStandardHelpOptions = true,
    scope = CommandLine.ScopeType.INHERIT,
    versionProvider = Main.Version.class,
    description = "Manages Linux devices with files: send a package, get an answer.",
    synopsisSubcommandLabel = "COMMAND",
    footer = {
      "",
      "Example:",
      "  wpkg new hello && wpkg pack hello -o hello.wpk && wpkg run hello.wpk",
      "",
      "Exit codes: 0 done, 1 ran and failed, 2 wrong usage or settings, 3 rejected."
    })
public final class Main {
  static {
    // Each of these spares a search through every jar, which would slow every command.
    System.setProperty("slf4j.provider", Log.class.getName());
    System.setProperty("slf4j.internal.verbosity", "WARN");
    System.setProperty("picocli.disable.closures", "true");
    System.setProperty("picocli.converters.excludes", "java.sql.*");
    // Jetty would load all of JMX to find this out.
    System.setProperty("org.eclipse.jetty.util.referencesPerCacheLine", "16");
  }

  /**
   * Each is the class {@code NameCommand}. Reading one's options is slow, so only the one in use is
   * loaded.
   */
  private static final List<String> COMMANDS =
      List.of(
          "serve",
          "run",
          "new",
          "pack",
          "inspect",
          "verify",
          "trust",
          "status",
          "jobs",
          "retry",
          "doctor",
          "restart",
          "push",
          "rollout",
          "obexput",
          "obexget",
          "obexbrowser",
          "btcli",
          "serialbluetooth",
          "cancel",
          "confirm",
          "revert",
          "setup",
          "settings",
          "find",
          "watchdog",
          "identity",
          "token",
          "fleet",
          "exec");

  private Main() {}

  static final class Version implements CommandLine.IVersionProvider {
    @Override
    public String[] getVersion() {
      return new String[] {"wpkg " + Main.class.getPackage().getImplementationVersion()};
    }
  }

  public static void main(String[] arguments) {
    System.exit(Terminal.exitCodeAfterOutput(execute(withHelpAsOption(arguments))));
  }

  /** Reads {@code help jobs} as {@code jobs --help}. */
  private static String[] withHelpAsOption(String[] arguments) {
    if (arguments.length == 0 || !arguments[0].equals("help")) {
      return arguments;
    }
    List<String> words = new ArrayList<>(List.of(arguments));
    words.removeIf(word -> word.equals("help") || word.equals("--help") || word.equals("-h"));
    // Without the option, an unknown command gets its error and suggestions.
    if (words.isEmpty() || COMMANDS.contains(words.get(0))) {
      words.add("--help");
    }
    return words.toArray(String[]::new);
  }

  private static int execute(String[] arguments) {
    if (!"UTF-8".equals(System.getProperty("sun.jnu.encoding"))) {
      Terminal.err.println(
          "wpkg: Java cannot read all file names in this locale. Start it with the wpkg launcher, or set LC_ALL=C.UTF-8.");
      return CommandLine.ExitCode.USAGE;
    }
    Optional.ofNullable(System.getProperty("wpkg.lib"))
        .map(Path::of)
        .ifPresent(NativeLibraries::locate);
    CommandLine wpkg = commandLine(List.of(arguments));
    wpkg.setOut(new PrintWriter(Terminal.out, true, UTF_8))
        .setErr(new PrintWriter(Terminal.err, true, UTF_8));
    // A file may be named @something.
    wpkg.setExpandAtFiles(false).setCaseInsensitiveEnumValuesAllowed(true);
    ErrorReporter complaints = new ErrorReporter();
    wpkg.setParameterExceptionHandler(complaints).setExecutionExceptionHandler(complaints);
    if (arguments.length == 0) {
      wpkg.usage(Terminal.err);
      return CommandLine.ExitCode.USAGE;
    }
    return wpkg.execute(arguments);
  }

  /** Returns the command with the subcommand that {@code arguments} name, or else with all. */
  static CommandLine commandLine(List<String> arguments) {
    CommandLine wpkg = new CommandLine(new Main());
    for (String name :
        !arguments.isEmpty() && COMMANDS.contains(arguments.get(0))
            ? arguments.subList(0, 1)
            : COMMANDS) {
      String type =
          "dev.wpkg.cli." + Character.toUpperCase(name.charAt(0)) + name.substring(1) + "Command";
      wpkg.addSubcommand(name, requireNonNull(Class.forName(Main.class.getModule(), type), type));
    }
    return wpkg;
  }
}
