package dev.wpkg.bench;

import dev.wpkg.testing.Daemon;
import dev.wpkg.testing.Packages;
import dev.wpkg.testing.ScratchSystem;
import dev.wpkg.testing.Shell;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;

/** What a transaction costs: beside the same change in an empty folder, and beside plain dpkg. */
final class TransactionBench {
  private static final int FILES = 100_000;

  private TransactionBench() {}

  static void run(Path folder) throws Exception {
    oneLine(folder.toRealPath());
    install(Files.createDirectory(folder.resolve("system")));
  }

  private static void oneLine(Path folder) throws Exception {
    Shell.sh(
            folder,
            "mkdir empty full; echo 0 | tee empty/conf > full/conf; cd full; for d in $(seq 100); do mkdir $d; (cd $d; seq $1 | xargs touch); done; sync",
            FILES / 100)
        .ok();
    try (Daemon daemon =
        Daemon.start(folder.resolve("home"), "trust.unsigned-grants=write:" + folder)) {
      List<Callable<Double>> jobs = new ArrayList<>();
      for (String name : List.of("empty", "full")) {
        Path source = Files.createDirectory(folder.resolve(name + "-source"));
        Files.writeString(
            source.resolve("wpkg.pif"),
            "%%wpkg-version: 3\n%%wpkg-needs: write:%s\n%%wpkg-prepare:\necho $WPKG_JOB > %1$s/conf\n"
                .formatted(folder.resolve(name)));
        Path file = Packages.tar(source, folder.resolve(name + ".wpk"));
        jobs.add(() -> Timing.arrival(daemon, file));
      }
      double[] times = Timing.medians(3, 15, jobs);
      Timing.figure("one changed line in an empty folder", times[0], "ms");
      Timing.figure("one changed line among " + FILES + " files", times[1], "ms");
      Timing.target("among them / empty", times[1] / times[0], "x", 1.5);
    }
  }

  /**
   * Both install nginx-light and its three missing dependencies in a minimal Debian system, and
   * neither starts it.
   */
  private static void install(Path folder) throws Exception {
    try (ScratchSystem system = ScratchSystem.onThisKernel(folder, ScratchSystem.Layout.ONE_DISK)) {
      Shell.sh(
              system.shared,
              "cp -r \"$1/debs\" .; echo '%wpkg-version: 3' > debs/wpkg.pif; tar -czf nginx.wpk -C debs .",
              ScratchSystem.prepared())
          .ok();
      system.sh(
          """
          printf '#!/bin/sh\\nexit 101\\n' > /usr/sbin/policy-rc.d; chmod +x /usr/sbin/policy-rc.d; mkdir /etc/wpkg
          printf '%s\\n' trust.unsigned-grants=write:/ bluetooth.backend=off usb.mount=false > /etc/wpkg/wpkg.properties
          WPKG_JAVA_OPTS= setsid wpkg serve &> serve.log &
          until grep -q 'wpkgd ready' serve.log; do sleep 0.1; done
          """);
      double[] times =
          Timing.medians(
              0,
              7,
              List.of(
                  () -> purged(system, "DEBIAN_FRONTEND=noninteractive dpkg -i debs/*.deb"),
                  () ->
                      purged(
                          system,
                          "r=/tmp/wpkgd/out/nginx.receipt.json; rm -f $r; cp nginx.wpk /tmp/wpkgd/in/.part; mv /tmp/wpkgd/in/{.part,nginx.wpk}; until [ -e $r ]; do sleep 0.01; done; grep -q succeeded $r")));
      Timing.figure("dpkg -i of nginx-light", times[0], "ms");
      Timing.figure("the same as a transaction", times[1], "ms");
      Timing.target("transaction / dpkg", times[1] / times[0], "x", 1.5);
    }
  }

  private static double purged(ScratchSystem system, String install) throws Exception {
    double time =
        Timing.command(Shell.builder(system.enter("bash", "-ec", "cd /tmp/shared; " + install)));
    system.sh(
        "test -x /usr/sbin/nginx; dpkg --purge nginx-light libnginx-mod-http-echo nginx nginx-common; sync; sleep 1");
    return time;
  }
}
