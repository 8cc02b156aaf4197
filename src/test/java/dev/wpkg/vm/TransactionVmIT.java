package dev.wpkg.vm;

import dev.wpkg.job.SystemJobs;
import dev.wpkg.testing.ScratchSystem;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** The commonest real jobs under a real systemd, on a guest's own kernel and disks. */
@Tag("long")
class TransactionVmIT {
  @TempDir Path scratch;

  @ParameterizedTest
  @EnumSource
  void nginxInstallsAsOneTransaction(ScratchSystem.Layout layout) throws IOException {
    try (ScratchSystem system = ScratchSystem.inGuest(scratch, layout)) {
      new SystemJobs(system).installIsUndoneAndReverted();
    }
  }

  @Test
  void servicesFollowAChangeAndItsUndo() throws IOException {
    try (ScratchSystem system = ScratchSystem.inGuest(scratch, ScratchSystem.Layout.ONE_DISK)) {
      SystemJobs jobs = new SystemJobs(system);
      jobs.aDatabaseIsMigratedAndComesBack();
      jobs.installNginx();
      jobs.aGoodSiteGoesLiveAndABadOneIsUndone();
    }
  }
}
