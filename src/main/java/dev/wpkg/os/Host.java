package dev.wpkg.os;

import static java.util.Objects.requireNonNullElse;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.NetworkInterface;
import java.net.SocketException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;

/** Facts about the machine and this process. */
public final class Host {
  private Host() {}

  /** Returns the user id of this process. */
  public static int uid() {
    try {
      return (Integer) Files.getAttribute(Path.of("/proc/self"), "unix:uid");
    } catch (IOException e) {
      throw new UncheckedIOException("cannot read /proc/self. Mount /proc.", e);
    }
  }

  /** Returns the kernel's host name, without asking a name server. */
  public static String name() {
    return kernel("hostname");
  }

  /** Returns a value under {@code /proc/sys/kernel}, or "" if this kernel has none. */
  public static String kernel(String name) {
    try (BufferedReader in = Files.newBufferedReader(Path.of("/proc/sys/kernel", name))) {
      return requireNonNullElse(in.readLine(), "").strip();
    } catch (IOException absent) {
      return "";
    }
  }

  /** Returns the IP addresses, IPv4 first; the loopback ones only if there are no others. */
  public static List<String> addresses() {
    List<InetAddress> all;
    try {
      all =
          NetworkInterface.networkInterfaces()
              .flatMap(NetworkInterface::inetAddresses)
              .filter(address -> !address.isLinkLocalAddress())
              .toList();
    } catch (SocketException noInterfaces) {
      return List.of();
    }
    boolean connected = all.stream().anyMatch(address -> !address.isLoopbackAddress());
    return all.stream()
        .filter(address -> !connected || !address.isLoopbackAddress())
        .sorted(Comparator.comparingInt(address -> address.getAddress().length))
        .map(address -> address.getHostAddress().replaceFirst("%.*", ""))
        .toList();
  }

  /** Finds a program on {@code PATH} or in the system's folders. */
  public static Optional<Path> program(String name) {
    String path = requireNonNullElse(System.getenv("PATH"), "") + ":/usr/bin:/bin:/usr/sbin:/sbin";
    return Arrays.stream(path.split(":", -1))
        .filter(folder -> folder.startsWith("/"))
        .map(folder -> Path.of(folder, name))
        .filter(file -> Files.isRegularFile(file) && Files.isExecutable(file))
        .findFirst();
  }
}
