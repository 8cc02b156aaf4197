package dev.wpkg.testing;

import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;

/** What {@code mvn package} has built for installing. */
public final class Releases {
  private Releases() {}

  public static Path tarball() throws IOException {
    return built("wpkg-*.tar.gz");
  }

  public static Path deb() throws IOException {
    return built("wpkg_*_all.deb");
  }

  /**
   * Makes {@code upgrade.wpk} in {@code folder}. It holds the .deb as version 99, which prints
   * "starting release 99" at each start and makes no class archive.
   */
  public static Path upgrade(Path folder) throws IOException {
    Shell.sh(
            folder,
            """
            mkdir upgrade
            dpkg-deb -R $1 newer; sed -i 's/^Version: .*/Version: 99/' newer/DEBIAN/control
            sed -i '2i echo starting release 99 >&2' newer/usr/lib/wpkg/bin/wpkg
            echo '#!/bin/sh' > newer/usr/lib/wpkg/lib/warm-up
            dpkg-deb -Znone --root-owner-group -b newer upgrade/wpkg.deb""",
            deb())
        .ok();
    return Packages.tar(folder.resolve("upgrade"), folder.resolve("upgrade.wpk"));
  }

  private static Path built(String pattern) throws IOException {
    try (DirectoryStream<Path> files =
        Files.newDirectoryStream(Wpkg.CHECKOUT.resolve("target"), pattern)) {
      return files.iterator().next();
    }
  }
}
