package dev.wpkg.transport.remote;

import dev.wpkg.format.ReturnAddress;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;

/** The path that an address means on its server. A relative one starts where the login does. */
final class RemotePath {
  private RemotePath() {}

  /** Tells whether it is written {@code host:path}, not as a URL. */
  static boolean hasColonForm(ReturnAddress address) {
    return address.port().isEmpty() && address.toString().endsWith(":" + address.path());
  }

  /** As for curl, an FTP URL's path starts in the login folder, and {@code /~/} in the home. */
  static String of(ReturnAddress address) {
    String path = address.path();
    return switch (address.scheme()) {
      case "ftp", "ftps" -> hasColonForm(address) ? path : path.replaceFirst("^/", "");
      case "sftp", "scp", "rsync" -> path.replaceFirst("^/?~(/+|$)", "");
      default -> path;
    };
  }

  /** Returns the steps to a folder, with "/" first if the path is absolute. */
  static List<String> steps(String folder) {
    return Stream.concat(
            folder.startsWith("/") ? Stream.of("/") : Stream.empty(),
            Arrays.stream(folder.split("/", -1)).filter(step -> !step.isEmpty()))
        .toList();
  }

  /** Returns it in a form that no program takes for an option. */
  static String anchored(String path) {
    return path.startsWith("/") ? path : "./" + path;
  }
}
