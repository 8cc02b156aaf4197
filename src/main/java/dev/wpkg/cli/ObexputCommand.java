package dev.wpkg.cli;

import dev.wpkg.bluetooth.obex.ObexClient;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "obexput",
    description = "Sends files to a Bluetooth device, as a phone's share menu does.",
    footer = {"", "Example:", "  wpkg obexput 00:11:22:33:44:55 ipquery.wpk"})
final class ObexputCommand implements Callable<Integer> {
  @Mixin private ObexPeer peer;

  @Parameters(
      index = "1..*",
      arity = "1..*",
      paramLabel = "FILE",
      description = "The files to send.")
  private List<Path> files;

  @Option(
      names = "--folder",
      paramLabel = "PATH",
      description = "Store them in this folder, made if need be, by File Transfer.")
  private @Nullable String folder;

  @Mixin private HomeOptions options;

  @Override
  public Integer call() throws IOException {
    files.forEach(ObexPeer::requireFile);
    if (folder != null) {
      String path = folder;
      peer.visit(
          options,
          true,
          client -> {
            ObexPeer.enter(client, path, true);
            sendAll(client);
          });
    } else {
      peer.visit(options, false, this::sendAll);
    }
    return 0;
  }

  private void sendAll(ObexClient client) throws IOException {
    for (Path file : files) {
      ObexPeer.put(client, file);
    }
  }
}
