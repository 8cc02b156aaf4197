package dev.wpkg.cli;

import dev.wpkg.format.Rejection;
import dev.wpkg.job.Status;
import dev.wpkg.os.Failures;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import picocli.CommandLine;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.ParameterException;

/**
 * Turns a command's failure into a message and an exit code.
 *
 * <p>These are not lambdas, because Java leaves an interface as old as picocli's out of the class
 * archive once a lambda implements it. Every command would then search the jars for it.
 */
final class ErrorReporter
    implements CommandLine.IParameterExceptionHandler, CommandLine.IExecutionExceptionHandler {
  private static final Logger LOG = LoggerFactory.getLogger(Main.class);

  @Override
  public int handleParseException(ParameterException failure, String[] arguments) {
    CommandSpec command = failure.getCommandLine().getCommandSpec();
    Terminal.err.println("wpkg: " + Printable.lines(Failures.reason(failure)));
    CommandLine.UnmatchedArgumentException.printSuggestions(failure, Terminal.err);
    Terminal.err.println("See `" + command.qualifiedName() + " --help`.");
    return CommandLine.ExitCode.USAGE;
  }

  @Override
  public int handleExecutionException(
      Exception failure, CommandLine command, CommandLine.ParseResult parsed) {
    LOG.debug("the command failed", failure);
    Terminal.err.println("wpkg: " + Printable.lines(Failures.reason(failure)));
    if (failure instanceof Rejection) {
      return Status.REJECTED.exitCode();
    }
    return failure instanceof UsageException
        ? CommandLine.ExitCode.USAGE
        : Status.FAILED.exitCode();
  }
}
