package dev.wpkg.cli;

import dev.wpkg.bluetooth.obex.Packet;
import dev.wpkg.settings.UsageException;
import dev.wpkg.text.Printable;
import dev.wpkg.text.SavedText;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "obexget",
    description = "Fetches a file from a Bluetooth device, or prints its default vCard.",
    footer = {"", "Example:", "  wpkg obexget 00:11:22:33:44:55 logs/today.txt"})
final class ObexgetCommand implements Callable<Integer> {
  @Mixin private ObexPeer peer;

  @Parameters(
      index = "1",
      arity = "0..1",
      paramLabel = "PATH",
      description = "The file to fetch by File Transfer. Without it, the vCard.")
  private @Nullable String path;

  @Option(
      names = {"-o", "--output"},
      paramLabel = "FILE",
      description = "Where to save it; - for standard output. Default: its name, here.")
  private @Nullable Path output;

  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    if (path == null) {
      peer.visit(options, false, client -> keepCard(client.getDefault(Packet.VCARD)));
      return 0;
    }
    String folder = path.substring(0, path.lastIndexOf('/') + 1);
    String name = path.substring(folder.length());
    if (name.matches("\\.{0,2}")) {
      throw new UsageException(path + " names a folder. List it with wpkg obexbrowser.");
    }
    Path target =
        output == null ? Path.of(name) : Files.isDirectory(output) ? output.resolve(name) : output;
    peer.visit(
        options,
        true,
        client -> {
          ObexPeer.enter(client, folder, false);
          if (toStandardOutput()) {
            client.get(name, Terminal.out);
          } else {
            ObexPeer.get(client, name, target);
          }
        });
    return 0;
  }

  private boolean toStandardOutput() {
    return Path.of("-").equals(output);
  }

  private void keepCard(byte[] card) throws IOException {
    if (output == null || toStandardOutput()) {
      Terminal.out.print(Printable.lines(SavedText.decode(card)));
    } else {
      Files.write(output, card);
    }
  }
}
