package dev.wpkg.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardCopyOption.REPLACE_EXISTING;

import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.zip.GZIPOutputStream;
import picocli.AutoComplete;
import picocli.CommandLine;
import picocli.CommandLine.Model.ArgSpec;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;

/** Writes the man pages and the bash completion from the commands' own help. The build runs it. */
final class Manuals {
  private Manuals() {}

  public static void main(String[] arguments) throws IOException {
    Path share = Path.of(arguments[0]);
    Path man = Files.createDirectories(share.resolve("man/man1"));
    CommandLine wpkg = Main.commandLine(List.of());
    write(wpkg, man);
    Files.copy(man.resolve("wpkg-serve.1.gz"), man.resolve("wpkgd.1.gz"), REPLACE_EXISTING);
    Files.writeString(
        Files.createDirectories(share.resolve("bash-completion/completions")).resolve("wpkg"),
        AutoComplete.bash("wpkg", wpkg));
  }

  private static void write(CommandLine command, Path folder) throws IOException {
    try (OutputStream out =
        new GZIPOutputStream(Files.newOutputStream(folder.resolve(name(command) + ".1.gz")))) {
      out.write(page(command).getBytes(UTF_8));
    }
    for (CommandLine subcommand : command.getSubcommands().values()) {
      write(subcommand, folder);
    }
  }

  private static String page(CommandLine command) {
    CommandSpec spec = command.getCommandSpec();
    String description = String.join(" ", spec.usageMessage().description());
    List<String> roff =
        new ArrayList<>(
            List.of(
                ".TH " + name(command).toUpperCase(Locale.ROOT) + " 1 \"\" wpkg",
                ".SH NAME",
                text(name(command) + " - " + description.split("(?<=\\.) ", -1)[0]),
                ".SH SYNOPSIS",
                text(
                    new CommandLine.Help(
                            spec, CommandLine.Help.defaultColorScheme(CommandLine.Help.Ansi.OFF))
                        .synopsis(0)
                        .replaceAll("\\s+", " ")
                        .strip()),
                ".SH DESCRIPTION",
                text(description),
                ".SH OPTIONS"));
    for (ArgSpec argument : spec.args()) {
      if (!argument.hidden()) {
        item(roff, label(argument), argument.description());
      }
    }
    if (!command.getSubcommands().isEmpty()) {
      roff.add(".SH COMMANDS");
      command
          .getSubcommands()
          .values()
          .forEach(
              sub ->
                  item(roff, name(sub) + "(1)", sub.getCommandSpec().usageMessage().description()));
    }
    roff.addAll(List.of(".SH EXAMPLES", ".nf"));
    String.join("\n", spec.usageMessage().footer())
        .replace("%n", "\n")
        .replace("%%", "%")
        .strip()
        .lines()
        .filter(line -> !line.matches("Examples?:"))
        .forEach(line -> roff.add(text(line)));
    roff.addAll(
        List.of(".fi", ".SH SEE ALSO", "wpkg(1), and the manual in /usr/share/doc/wpkg/.", ""));
    return String.join("\n", roff);
  }

  private static void item(List<String> roff, String label, String[] description) {
    roff.addAll(
        List.of(
            ".TP",
            "\\fB" + text(label) + "\\fP",
            text(String.join(" ", description).replace("%%", "%"))));
  }

  private static String label(ArgSpec argument) {
    if (argument instanceof OptionSpec option) {
      return String.join(", ", option.names())
          + (option.arity().max() > 0 ? " " + option.paramLabel() : "");
    }
    return argument.paramLabel();
  }

  private static String name(CommandLine command) {
    return command.getCommandSpec().qualifiedName("-");
  }

  private static String text(String plain) {
    return "\\&" + plain.replace("\\", "\\e").replace("-", "\\-");
  }
}
