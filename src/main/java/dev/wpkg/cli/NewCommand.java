package dev.wpkg.cli;

import dev.wpkg.format.Manifest;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Json;
import dev.wpkg.text.Printable;
import java.io.IOException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "new",
    description = "Starts a package: a folder with a wpkg.pif to edit.",
    footer = {
      "",
      "Example:",
      "  wpkg new hello && wpkg pack hello -o hello.wpk && wpkg run hello.wpk"
    })
final class NewCommand implements Callable<Integer> {
  private static final String TEMPLATE =
      """
      # Every file in this folder travels with the package. Remove the # before a tag to use it.
      %wpkg-version: 3

      # The type of the reply: ascii, vcf, vmg, vnt, vcs, html, or tgz for the whole folder.
      %wpkg-format: ascii

      # What it may do beyond the sandbox: network, read:/path, write:/path, service:NAME, observe,
      # device:/dev/PATH, reboot, host. Writes take effect together, and are undone if the job fails.
      #%wpkg-needs: write:/etc/myapp, service:myapp
      #%wpkg-restart: myapp

      # Run only once on each device, only on some devices, or only for so long.
      #%wpkg-id: my-change-1
      #%wpkg-require: arch=aarch64
      #%wpkg-timeout: 30s

      # A shell script, run in this folder. It stops at the first error. What it prints is the reply.
      %wpkg-prepare:
      echo "Hello from $WPKG_DEVICE_ID"
      """;

  @Parameters(paramLabel = "DIR", description = "The folder. It is created if it is missing.")
  private Path folder;

  @Option(names = "--json", description = "Print JSON.")
  private boolean json;

  @Override
  public Integer call() throws IOException {
    Path manifest = folder.resolve(Manifest.FILE);
    try {
      Files.createDirectories(folder);
      Files.writeString(manifest, TEMPLATE, StandardOpenOption.CREATE_NEW);
    } catch (FileAlreadyExistsException e) {
      throw new UsageException(e.getFile() + " already exists. Choose another folder.", e);
    }
    if (json) {
      Terminal.out.print(new Json().put("manifest", manifest).pretty());
    } else {
      Terminal.out.println(
          Printable.line("Wrote " + manifest + ". Edit it, then run: wpkg pack " + folder));
    }
    return 0;
  }
}
